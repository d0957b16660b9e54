/** The public API's shapes, from the schemas that the daemon answers with. No code of theirs is bundled. */
export type { BatchResult } from '../../config/live/batch.js';
export type { Catalog } from '../../config/keys/catalog.js';
export type { Finding } from '../../config/finding.js';
export type { ConfigItem } from '../../http/routes/config.js';
export type { EventView } from '../../http/routes/history.js';
export type { Acknowledged } from '../../http/routes/bulk.js';
export type { ProbeRunView } from '../../http/routes/probe-list.js';
export type { Status } from '../../model/check.js';
export type { MatcherSpec } from '../../model/matcher.js';
export type { ProbeView } from '../../model/probe-view.js';
export type { AlertView } from '../../views/alerts.js';
export type { DeliveryView } from '../../views/deliveries.js';
export type { Explanation } from '../../views/explain.js';
export type { GatheringView } from '../../views/gatherings.js';
export type { GroupSummary } from '../../views/groups.js';
export type { ActivityView, ReplayView, ReportView, Suggestion, UptimeView } from '../../views/journal.js';
export type { ServiceView } from '../../views/services.js';
export type { SilenceView } from '../../views/silences.js';
export type { NotifierView, StatusView } from '../../views/status.js';

export interface Page<Item> {
  items: Item[];
  next: string | null;
}

export interface CountedPage<Item> extends Page<Item> {
  total: number;
}
