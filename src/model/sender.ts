/** What a sender that keeps alerts of its own, as Alertmanager and Grafana do, says about one of them. */
export interface SenderFacts {
  /** When the alert began and ended, in epoch milliseconds on the sender's clock. */
  startedAt?: number;
  endedAt?: number;
  /** Grafana's rule. Two rules may give their alerts the same labels. */
  rule?: string;
  /** Takes the place of the change threshold. */
  holdMs?: number;
  /** Unless it is reported again, the alert is removed at this time, with these words as its output. */
  expiry?: { at: number; words: string };
}
