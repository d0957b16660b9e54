/** The program of a replay's process. The proposed configuration gets a thread of its own. */
import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { Compiler } from '../config/compile/compile.js';
import { messageOf } from '../lib/errors.js';
import { compare } from './compare.js';
import { onlyAbout, type Outcome } from './outcome.js';
import { pastOf, type Recording } from './past.js';
import { play } from './play.js';
import type { Answer, Question, Reply, Request } from './protocol.js';

type Job = Question & Recording;

async function replay(job: Job, values: Question['current']) {
  const compiler = Object.assign(new Compiler(), { isUpgraded: job.isUpgraded });
  const { config } = await compiler.compile(values);
  const past = pastOf(job);
  return { outcome: await play(past, { ...job, config }), changes: past.changes, cut: past.cut };
}

async function inThread(job: Job): Promise<Outcome> {
  const [outcome] = (await once(new Worker(new URL(import.meta.url), { workerData: job }), 'message')) as [
    Outcome,
  ];
  return outcome;
}

async function answer(job: Job): Promise<Answer> {
  const [other, { outcome: current, changes, cut }] = await Promise.all([
    job.proposed && inThread(job),
    replay(job, job.current),
  ]);
  const proposed = other ?? current;
  const focused = job.focus.map((id) =>
    compare(onlyAbout(current, id), onlyAbout(proposed, id), job.since, 0),
  );
  return { ...compare(current, proposed, job.since, job.limit), changes, cut, focused };
}

function serve(): void {
  const parts: Request[] = [];
  const reply = (message: Reply) => process.send?.(message);
  process.on('disconnect', () => process.exit());
  process.on('message', (request: Request) => {
    parts.push(request);
    if (!request.question) return;
    const checks = parts.flatMap((part) => part.checks ?? []);
    const tracks = parts.flatMap((part) => part.tracks ?? []);
    answer({ ...request.question, checks, tracks }).then(
      (result) => reply({ answer: result }),
      (error: unknown) => reply({ error: messageOf(error) }),
    );
  });
}

if (isMainThread) serve();
else {
  const job = workerData as Job;
  // A plug-in's process does not keep a thread alive while it is asked for its settings.
  parentPort?.on('message', () => undefined);
  parentPort?.postMessage((await replay(job, job.proposed ?? job.current)).outcome);
}
