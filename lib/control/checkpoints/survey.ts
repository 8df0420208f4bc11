import { sumOf } from '../../core/figures.js'
import type { ObjectStore } from '../../core/ports/worker.js'
import type { CheckpointPart, RestorePoint } from '../../core/protocol/checkpoint.js'
import { decodeInventory, type FileInventory, identityIn, STATE_FOLDER } from '../../core/protocol/file-inventory.js'

export type StoredCheckpoint = Pick<RestorePoint, 'prefix' | 'checkpointId' | 'parts'>

/** Who may yet list a state file: the job's workers of this epoch and of later ones. */
export interface LiveAuthors {
  jobTag: string
  epoch: number
}

export interface Survey {
  /** The names of the objects that the checkpoint lacks. A part whose list of files is unreadable is among them. */
  missing: string[]
  /** The keys of the objects that nothing needs. */
  superseded: string[]
  /** With a file that several parts list counted once. */
  stateBytes: number
}

async function readInventory(
  objects: ObjectStore,
  prefix: string,
  part: CheckpointPart,
): Promise<FileInventory | undefined> {
  if (!part.inventory) return undefined
  const { offset, length, checksum } = part.inventory
  const bytes = await objects.get(prefix + part.name, { offset, length })
  return bytes && decodeInventory(bytes, checksum)
}

/**
 * Whether a file that the checkpoint does not list may be read by a running slot, or listed by a later checkpoint.
 * What is false here stays false, so a survey may be acted on however late.
 */
function isInUse(name: string, lists: FileInventory[], held: Set<string>, live: LiveAuthors): boolean {
  if (held.has(name)) return true
  const file = identityIn(name)
  if (file?.jobTag !== live.jobTag || file.epoch < live.epoch) return false
  const own = lists.find(({ author }) => author.epoch === file.epoch && author.slot === file.slot)
  return file.sequence >= (own?.nextSequence ?? 0)
}

/** One listing, and one read for each part that has state files. Without `live`, no worker is left. */
export async function surveyCheckpoint(
  objects: ObjectStore,
  { prefix, checkpointId, parts }: StoredCheckpoint,
  live?: LiveAuthors,
): Promise<Survey> {
  const found = await Promise.all(parts.map((part) => readInventory(objects, prefix, part)))
  const unreadable = parts.filter(({ inventory }, position) => inventory && !found[position])
  const lists = found.filter((list) => list !== undefined)
  const listed = lists.flatMap((list) => list.listed)
  const files = new Map(listed)
  const held = new Set(lists.flatMap((list) => (live && list.author.epoch >= live.epoch ? list.held : [])))
  const unseen = new Set([
    ...parts.flatMap(({ name, references = [] }) => [name, ...references]),
    ...[...files.keys()].map((name) => STATE_FOLDER + name),
  ])
  const isSuperseded = (name: string): boolean =>
    name.startsWith(STATE_FOLDER)
      ? !live || !isInUse(name.slice(STATE_FOLDER.length), lists, held, live)
      : Number.parseInt(name, 10) < checkpointId

  const superseded: string[] = []
  for await (const key of objects.list(prefix)) {
    const name = key.slice(prefix.length)
    if (!unseen.delete(name) && isSuperseded(name)) superseded.push(key)
  }
  const repeatedBytes = sumOf(listed, ([, bytes]) => bytes) - sumOf([...files], ([, bytes]) => bytes)
  return {
    missing: [...new Set([...unreadable.map(({ name }) => name), ...unseen])],
    superseded,
    stateBytes: sumOf(parts, (part) => part.stateBytes) - repeatedBytes,
  }
}

/** Deletes nothing on the strength of a checkpoint that lacks an object. */
export async function pruneCheckpoints(
  objects: ObjectStore,
  checkpoint: StoredCheckpoint,
  live?: LiveAuthors,
): Promise<Survey> {
  const survey = await surveyCheckpoint(objects, checkpoint, live)
  if (survey.missing.length === 0 && survey.superseded.length > 0) await objects.delete(survey.superseded)
  return survey
}
