import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { post } from '../api/client.js';
import type { BatchResult, Finding } from '../api/types.js';
import { useAction } from '../api/use-action.js';
import { useDryRun } from '../api/use-dry-run.js';
import { capital } from '../lib/format.js';
import { Button } from '../ui/button.js';
import { closeDialog, Dialog, openDialog } from '../ui/dialog.js';
import { ErrorNotice, Notice } from '../ui/notice.js';
import { toast } from '../ui/toast.js';
import { ReplayVerdict } from './replay-verdict.js';
import { changesOf, readSettings, type Edits, type Settings } from './settings.js';

const FINDINGS_SHOWN = 5;

export function Findings({ findings }: { findings: readonly Finding[] }) {
  if (findings.length === 0) return null;
  const more = findings.length - FINDINGS_SHOWN;
  return (
    <Notice tone={findings.some(({ level }) => level === 'error') ? 'critical' : 'warning'}>
      {findings.slice(0, FINDINGS_SHOWN).map(({ key, message }) => (
        <p key={key + message}>
          <code>{key}</code>: {message}
        </p>
      ))}
      {more > 0 && <p>and {more} more</p>}
    </Notice>
  );
}

interface EditorProps {
  title: string;
  about?: string;
  /** As they were when the editor was opened. */
  settings: Settings;
  /** Unset while the form lacks something. */
  edits: Edits | undefined;
  /** What deleting the thing takes. Unset for a new one. */
  deletion?: Edits;
  /** The editor again, on newer settings. Where it cannot be found again, the list is shown. */
  reopen?: (settings: Settings) => VNode;
  /** For what no replay can judge, since the journal holds only what was observed. */
  withoutReplay?: boolean;
  children: ComponentChildren;
}

/** The frame of every editor: the daemon checks each keystroke, and refuses to overwrite a newer value. */
export function Editor(props: EditorProps) {
  const { title, about, settings, edits, deletion, reopen, withoutReplay, children } = props;
  const changes = edits && changesOf(edits, settings.items);
  const trial = useDryRun<BatchResult>('config', changes && { changes, dryRun: true });
  const { run, busy, error: failure } = useAction();
  const [isDeleting, setDeleting] = useState(false);
  const { errors = [], warnings = [] } = trial.data ?? {};
  const error = trial.error ?? failure;
  const isRefused = !trial.busy && errors.length > 0;
  const isChange = trial.data !== undefined && errors.length === 0 && trial.data.difference.length > 0;
  const replayed = isDeleting && deletion ? changesOf(deletion, settings.items) : isChange && changes;

  async function save(wanted: Edits, done: string): Promise<void> {
    const result = await post<BatchResult>('config', { changes: changesOf(wanted, settings.items) });
    closeDialog();
    const [warning] = result.warnings;
    if (warning) toast(`${done}, but note ${warning.key}: ${warning.message}`, 'warning');
    else toast(done);
  }
  const reload = async () => openDialog(reopen?.(await readSettings()));

  return (
    <Dialog
      wide
      title={title}
      about={about}
      onSubmit={() => edits && run(() => save(edits, 'Saved'))}
      footer={
        <>
          <Findings findings={errors.length > 0 ? errors : warnings} />
          {replayed && !withoutReplay && <ReplayVerdict changes={replayed} />}
          {error?.status === 409 ? (
            <Notice tone="critical">
              <p>{capital(error.message.replace(/^.*: /, ''))}. Your edit is not saved.</p>
              <Button onClick={() => run(reload)}>Discard mine and load theirs</Button>
            </Notice>
          ) : (
            !isRefused && <ErrorNotice error={error} />
          )}
          {deletion && (
            <Button
              look="danger"
              disabled={busy}
              onClick={() => (isDeleting ? run(() => save(deletion, 'Deleted')) : setDeleting(true))}
            >
              {isDeleting ? 'Really delete?' : 'Delete'}
            </Button>
          )}
          <Button onClick={closeDialog}>Cancel</Button>
          <Button look="primary" disabled={busy || !edits || isRefused}>
            Save
          </Button>
        </>
      }
    >
      {children}
    </Dialog>
  );
}
