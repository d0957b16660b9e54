/** How a person's answer comes back through a notifier: a button, a receipt, or news from an incident provider. */

export const RESPONSES = ['acknowledge', 'silence'] as const;
export type Response = (typeof RESPONSES)[number];

export interface Press {
  response: Response;
  /** The `ticket` of the notification that is answered. */
  ticket: string;
  /** The person, as the history is to show them. */
  author: string;
  /** As the provider vouches for them. One must be among the `responders`, if any are set. */
  userId?: string;
  username?: string;
}

export interface Verdict {
  /** `done` also covers a repeat. `over` means that nothing in the message fails any more. */
  outcome: 'done' | 'over' | 'refused';
  /** One sentence, for the person and for the message. */
  text: string;
}

/** An unacknowledged alert for which a notifier has kept a memo. */
export interface Awaited {
  memo: string;
  ticket: string;
}

/** What a listener has of the rest of Tocsin. */
export interface ListenerHost {
  /** Aborts when the listener is to stop. */
  readonly signal: AbortSignal;
  /** Never rejects. */
  readonly answer: (press: Press) => Promise<Verdict>;
  /** For a provider that must be asked about each message. */
  readonly awaited: () => Awaited[];
  /** Says that answers get through, which ends an earlier fault. */
  readonly connected: () => void;
  readonly warn: (text: string) => void;
}

export interface Listener {
  /** A hash of what is listened to, such as a bot. Channels that agree in it share one listener. */
  account: string;
  /** Only one instance may listen at a time. */
  exclusive: boolean;
  /** Who may answer. Unset, anybody who can see the message. */
  responders?: readonly string[];
  /** Runs until the signal aborts or the connection ends, and is then called again. Its errors hold no secrets. */
  listen(host: ListenerHost): Promise<void>;
}

/** A provider's call to `/v1/webhooks/notifiers/{name}`. */
export interface ProviderCall {
  /** By lower-case name. */
  headers: Readonly<Record<string, string | string[] | undefined>>;
  bytes: Buffer;
  readonly warn: (text: string) => void;
}

/** What somebody did to an incident at its provider. */
export interface IncidentNews {
  what: 'acknowledged' | 'unacknowledged' | 'resolved' | 'opened';
  /** Whether it concerns the incident that was opened under this key. */
  concerns(incidentKey: string): boolean;
  author?: string;
  /** By the provider's clock, in epoch milliseconds. */
  at?: number;
}
