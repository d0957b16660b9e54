/** The program of a replay's process. The proposed configuration gets a thread of its own. */
import { once } from 'node:events';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { Compiler } from '../config/compile/compile.js';
import { messageOf } from '../lib/errors.js';
import { compare } from './compare.js';
import { onlyAbout, type Outcome } from './outcome.js';
import { pastOf, type Recording } from './past.js';
import { play } from './play.js';
import { WITH_PROPOSAL, type Answer, type Question, type Reply, type Request } from './protocol.js';

type Job = Question & Recording;

async function replay(job: Job, values: Question['current']) {
  const compiler = Object.assign(new Compiler(), { isUpgraded: job.isUpgraded });
  const { config } = await compiler.compile(values);
  const past = pastOf(job);
  return { outcome: await play(past, { ...job, config }), changes: past.changes, cut: past.cut };
}

type Thread = (job: Job) => Promise<Outcome>;

/** It loads its modules while the journal is read. */
function startThread(): Thread {
  const worker = new Worker(new URL(import.meta.url));
  const answered = once(worker, 'message') as Promise<[Outcome]>;
  // An early failure is reported once the job is there.
  answered.catch(() => undefined);
  return async (job) => {
    worker.postMessage(job);
    return (await answered)[0];
  };
}

async function answer(job: Job, inThread: Thread | undefined): Promise<Answer> {
  const [other, { outcome: current, changes, cut }] = await Promise.all([
    inThread?.(job),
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
  const inThread = process.argv.includes(WITH_PROPOSAL) ? startThread() : undefined;
  const reply = (message: Reply) => process.send?.(message);
  process.on('disconnect', () => process.exit());
  process.on('message', (request: Request) => {
    parts.push(request);
    if (!request.question) return;
    const checks = parts.flatMap((part) => part.checks ?? []);
    const tracks = parts.flatMap((part) => part.tracks ?? []);
    answer({ ...request.question, checks, tracks }, inThread).then(
      (result) => reply({ answer: result }),
      (error: unknown) => reply({ error: messageOf(error) }),
    );
  });
}

if (isMainThread) serve();
else if (parentPort) {
  // A plug-in's process does not keep a thread alive while it is asked for its settings.
  parentPort.on('message', () => undefined);
  const [job] = (await once(parentPort, 'message')) as [Job];
  parentPort.postMessage((await replay(job, job.proposed ?? job.current)).outcome);
}
