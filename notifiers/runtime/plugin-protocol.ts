/** What the daemon and a plug-in's process say to each other. */
import type { Notification } from '../../src/model/alert.js';
import type { Channel, SendOptions } from '../../src/model/channel.js';
import type { RawSettings } from './values.js';

/** `beginWrite` cannot wait for a message, so the process writes a request's id here and blocks for one byte. */
export const PERMIT_FD = 4;
export const [PERMITTED, REFUSED] = ['y', 'n'];

/** The members of a channel that send. */
export type Action = {
  [Name in keyof Channel]-?: NonNullable<Channel[Name]> extends Channel['send'] ? Name : never;
}[keyof Channel];

/** A channel without its functions. */
export interface Opened {
  fields: Omit<Channel, Action>;
  actions: Action[];
}

export type Request =
  | { do: 'ping' }
  | { do: 'open'; settings: RawSettings }
  | {
      do: Action;
      settings: RawSettings;
      notification: Notification;
      options: Omit<SendOptions, 'mayWrite'>;
      wallOffset: number;
    };

export type Report =
  | { id: number; value?: unknown; error?: string }
  /** An error that nothing caught. After a `fatal` one, the plug-in's state cannot be trusted. */
  | { stray: string; fatal: boolean };
