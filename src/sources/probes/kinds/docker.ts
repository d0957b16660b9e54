/** Runs a command in a container through the Docker Engine's exec API. */
import { setTimeout as delay } from 'node:timers/promises';
import { Client } from 'undici';
import { z } from 'zod';
import { parseJson } from '../../../lib/json.js';
import { addressOf, openSocket, readBytes } from '../../../net/index.js';
import type { Probe } from '../definition.js';
import { CAPTURE_BYTES, type Checker } from './kind.js';
import { tlsSettings } from './tls.js';
import { commandResult } from './verdict.js';

const DEFAULT_HOST = 'unix:///var/run/docker.sock';
/** A byte that names the stream, three unused, and four for the length. */
const FRAME_HEADER_BYTES = 8;
const POLL_MS = 50;

const createdSchema = z.object({ Id: z.string() });
const inspectedSchema = z.object({ Running: z.boolean(), ExitCode: z.number().nullish() });

export function dockerChecker(probe: Probe<'docker'>): Checker {
  return {
    subject: `Docker exec in ${probe.container}`,
    async check({ signal }) {
      const engine = await connectEngine(probe, signal);
      const send = async (path: string, payload?: object) => {
        const { statusCode, body } = await engine.request({
          path,
          signal,
          method: payload ? 'POST' : 'GET',
          headers: { 'content-type': 'application/json' },
          body: payload && JSON.stringify(payload),
        });
        if (statusCode < 300) return body;
        const reason = (await readBytes(body, CAPTURE_BYTES)).bytes.toString().trim();
        throw new Error(`the engine answered ${statusCode}: ${reason}`);
      };
      const ask = async <T>(schema: z.ZodType<T>, path: string, payload?: object) => {
        const { bytes, fault } = await readBytes(await send(path, payload), CAPTURE_BYTES);
        if (fault) throw new Error(fault);
        const { data } = schema.safeParse(parseJson(bytes.toString(), "the engine's reply"));
        if (data === undefined) throw new Error("the reply is not a Docker engine's");
        return data;
      };
      try {
        const exec = { AttachStdout: true, AttachStderr: true, Tty: false, Cmd: probe.command };
        const { Id } = await ask(
          createdSchema,
          `/containers/${encodeURIComponent(probe.container)}/exec`,
          exec,
        );
        const output = await readFrames(await send(`/exec/${Id}/start`, { Detach: false, Tty: false }));
        for (;;) {
          // The stream can end a moment before the engine records the exit.
          const { Running, ExitCode } = await ask(inspectedSchema, `/exec/${Id}/json`);
          if (!Running && typeof ExitCode === 'number') return commandResult(ExitCode, output);
          await delay(POLL_MS, undefined, { signal });
        }
      } finally {
        void engine.destroy();
      }
    },
  };
}

async function connectEngine({ fields }: Probe<'docker'>, signal: AbortSignal): Promise<Client> {
  const host = fields.docker_host ?? (process.env.DOCKER_HOST || DEFAULT_HOST);
  const patient = { headersTimeout: 0, bodyTimeout: 0 };
  if (host.startsWith('unix://')) {
    return new Client('http://docker', { ...patient, socketPath: host.slice('unix://'.length) });
  }
  const scheme = (fields.tls_ca_file ?? fields.tls_cert_file) ? 'https:' : 'http:';
  const url = new URL(host.replace(/^tcp:/, scheme));
  const tls = url.protocol === 'https:' ? await tlsSettings(fields) : undefined;
  return new Client(url, {
    ...patient,
    connect(_, callback) {
      openSocket(addressOf(url), tls, signal).then(
        (socket) => callback(null, socket),
        (error: Error) => callback(error, null),
      );
    },
  });
}

/** Reads to the end, since that is when the command has finished, and keeps the start. */
async function readFrames(stream: AsyncIterable<Buffer>): Promise<string> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of stream) if (bytes.length < CAPTURE_BYTES) bytes = Buffer.concat([bytes, chunk]);
  const payloads: Buffer[] = [];
  while (bytes.length >= FRAME_HEADER_BYTES) {
    const end = FRAME_HEADER_BYTES + bytes.readUInt32BE(4);
    payloads.push(bytes.subarray(FRAME_HEADER_BYTES, end));
    bytes = bytes.subarray(end);
  }
  return Buffer.concat(payloads).toString();
}
