import type { Omission } from '../../engine/api/source.js'

/** Why the file source passes something over. A path is a file, or a folder with all that is in it. */
const REASONS = {
  hidden: ['path', 'Names that start with . or _ are hidden. To read one, name it in the path, or set includeHidden.'],
  unmatched: ['path', 'The pattern does not match.'],
  'broken-link': ['link', 'It leads nowhere.'],
  loop: ['link', 'It leads back to a folder above it.'],
  alias: ['path', 'It leads to a file that is read under another name.'],
  special: ['path', 'A pipe, socket or device cannot be read again after a restart. Save its contents to a file.'],
  misnamed: ['path', 'Its name is not UTF-8. Rename it.'],
  forbidden: ['path', 'Permission to read it is denied. It is read once that is granted.'],
  'other-packing': ['file', 'It is archived or compressed, but not with gzip. Unpack it, or use gzip.'],
  'cut-short': ['file', 'Its gzip data is cut short. The rest is read once it is there.'],
  restless: ['file', 'It keeps changing, and is read once it stops. To read it as it grows, set follow: true.'],
  grew: ['file', 'It changed after it was read, and what was added is not read. To read that, set follow: true.'],
  rewritten: [
    'file',
    'It was written to after it was read, but has the same length, start and end. To read it again, put a copy in its place.',
  ],
  unended: ['file', 'Its last record has no line break after it, or an open quote, and is read once it is complete.'],
  missed: ['file', 'It was rotated to a name that the path does not match before it was seen. End the path with *.'],
  removed: ['file', 'It was removed or overwritten before all of it had been read.'],
} as const

export type OmissionKind = keyof typeof REASONS

export function omission(kind: OmissionKind, path: string): Omission {
  const [unit, reason] = REASONS[kind]
  return { reason, unit, example: path }
}
