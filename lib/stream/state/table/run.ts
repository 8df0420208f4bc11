import type { KeyGroupRange } from '../../../core/graph/key-groups.js'
import type { Block } from './block.js'
import { type Bytes, firstPlace, uint16At } from './bytes.js'
import { covers, type KeyRanges, withRanges } from './key-ranges.js'
import { type FileOutline, type Summary, sizeOf } from './sorted-file.js'

/** A file that a table is using. */
export class SortedFile {
  /** While it is cached. */
  summary: Summary | undefined
  /** The count of lookups in the slot when it was last searched. */
  usedAt = 0
  /** Keys in order often fall in one block. */
  recent: { offset: number; block: Block } | undefined
  /** It may have been deleted. */
  released = false

  constructor(
    readonly outline: FileOutline,
    /** Whether any checkpoint may refer to it. */
    public listed: boolean,
  ) {}
}

/** What a checkpoint stores of a run. */
export interface RunOutline {
  files: FileOutline[]
  holes: KeyRanges
  /** Set if its files hold other key groups too. `share` is the part of their bytes that these are thought to have. */
  clip: (KeyGroupRange & { share: number }) | undefined
  /** How much of the older runs it overwrites or deletes. */
  shadowedBytes: number
  /** How many of the runs before it are being merged into it. */
  inputs: number
  /** It is small enough to lie in the checkpoint itself, and the next flush takes it in. */
  loose: boolean
}

/** Files whose keys do not overlap, in order. What is in its holes has been deleted, or has moved to another run. */
export interface Run extends Omit<RunOutline, 'files'> {
  files: SortedFile[]
}

export function newRun(files: SortedFile[], shadowedBytes: number): Run {
  return { files, holes: [], clip: undefined, shadowedBytes, inputs: 0, loose: false }
}

export function bytesOfRun({ files, clip }: Run): number {
  return files.reduce((sum, { outline }) => sum + sizeOf(outline), 0) * (clip?.share ?? 1)
}

/** Whether a key is in a key group that the subtask has inherited with this run. `groupAt` is where it has that. */
export function isWithinClip({ clip }: Run, key: Bytes, groupAt: number): boolean {
  if (!clip) return true
  const group = uint16At(key, groupAt)
  return group >= clip.first && group <= clip.last
}

/** The first file that ends at or after a key. */
export function fileFrom({ files }: Run, key: Bytes): SortedFile | undefined {
  return files[firstPlace(files.length, (place) => (files[place] as SortedFile).outline.lastKey < key)]
}

/** Hides ranges of keys, and takes out and gives the files that have no others. */
export function punch(run: Run, ranges: KeyRanges): SortedFile[] {
  const holes = withRanges(run.holes, ranges)
  const isDead = ({ outline }: SortedFile): boolean => covers(holes, outline.firstKey, outline.lastKey)
  const dead = run.files.filter(isDead)
  if (dead.length > 0) run.files = run.files.filter((file) => !isDead(file))
  // A file that is on its way into the run may have keys in any hole.
  run.holes = run.inputs > 0 ? holes : holes.filter(([from, to]) => (fileFrom(run, from)?.outline.firstKey ?? to) < to)
  return dead
}
