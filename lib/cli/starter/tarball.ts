import { readdirSync, statSync } from 'node:fs'
import { join, posix } from 'node:path'
import { buffer } from 'node:stream/consumers'
import picomatch from 'picomatch'
import { create } from 'tar'
import manifest from '../../../package.json' with { type: 'json' }

/** As `npm pack` names it. */
export const TARBALL_NAME = `${manifest.name}-${manifest.version}.tgz`

/** npm packs these whatever `files` says. */
const ALWAYS_PACKED = ['package.json', 'README*', 'LICENSE*']

function filesUnder(root: string, path: string): string[] {
  if (!statSync(join(root, path), { throwIfNoEntry: false })?.isDirectory()) return [path]
  return readdirSync(join(root, path)).flatMap((name) => filesUnder(root, posix.join(path, name)))
}

/** Only the last part of a pattern may have wildcards. */
function filesMatching(root: string, pattern: string): string[] {
  const folder = posix.dirname(pattern)
  const matches = picomatch(posix.basename(pattern))
  const names = readdirSync(join(root, folder)).filter((name) => matches(name))
  return names.flatMap((name) => filesUnder(root, posix.join(folder, name)))
}

/** The installation at `root` as a package. `npm pack` would make the same, but first rebuild a checkout that is in use. */
export function packTarball(root: string): Promise<Buffer> {
  const excluded = manifest.files.filter((pattern) => pattern.startsWith('!')).map((pattern) => pattern.slice(1))
  const included = [...ALWAYS_PACKED, ...manifest.files.filter((pattern) => !pattern.startsWith('!'))]
  const paths = included.flatMap((pattern) => filesMatching(root, pattern))
  const packed = paths.filter((path) => !picomatch.isMatch(path, excluded)).sort()
  // With no owners or times, the same files give the same bytes, and so the same checksum in a lock file.
  const options = {
    cwd: root,
    prefix: 'package',
    gzip: true,
    portable: true,
    noMtime: true,
    follow: true,
    strict: true,
  }
  return buffer(create(options, packed))
}
