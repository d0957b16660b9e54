import { lstatSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';

const NPM_TEMPORARY_CLONE = /[\\/]_cacache[\\/]tmp[\\/]git-clone[^\\/]*$/;

/**
 * Works round a fault in `npm install --global <git URL>`. npm prepares its temporary clone with a second
 * `npm install`, which inherits --global and so turns the package's folder into a link to that clone. The first
 * npm would then unpack through the link, into a clone that it deletes. This puts the empty folder back.
 */
export function undoLinkToGitClone() {
  const { npm_config_global_prefix: prefix, _PACOTE_NO_PREPARE_: inSecondNpm } = process.env;
  // The second npm still needs its link. The first runs this script again, just before it unpacks.
  if (!prefix || inSecondNpm || !NPM_TEMPORARY_CLONE.test(process.cwd())) return;
  const folder = join(prefix, 'lib/node_modules/tocsin');
  const isLink = lstatSync(folder, { throwIfNoEntry: false })?.isSymbolicLink();
  if (!isLink || !leadsHere(folder)) return;
  unlinkSync(folder);
  mkdirSync(folder);
}

function leadsHere(link) {
  try {
    return realpathSync(link) === process.cwd();
  } catch {
    return false;
  }
}
