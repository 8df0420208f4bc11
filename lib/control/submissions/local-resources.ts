import type { LocalResource } from '../../core/protocol/container-process.js'
import { InputError } from '../../core/protocol/failure.js'
import type { CommandSubmission, FileSource } from '../../core/protocol/requests.js'

const AT_ONCE = 8

type Wanted = CommandSubmission['localResources'][number]

async function pin(
  { name, type, source, timestampMs }: Wanted,
  objectKey: string,
  files: FileSource,
): Promise<LocalResource> {
  const copied = await files.copy(source, objectKey)
  if (!copied) throw new InputError(`File does not exist: ${source}`)
  if (copied.modifiedAtMs !== timestampMs) {
    throw new InputError(
      `Resource ${source} changed on src filesystem (expected ${timestampMs}, was ${copied.modifiedAtMs}). ` +
        "Give the file's present modification time as its timestamp.",
    )
  }
  return { name, type, source, objectKey, ...copied }
}

/** Copies each file under `prefix`, so that every attempt gets what was submitted. `problem` fails the application. */
export async function pinLocalResources(
  wanted: Wanted[],
  prefix: string,
  files: FileSource,
): Promise<{ pinned: LocalResource[]; problem?: string }> {
  const pinned: LocalResource[] = []
  for (let start = 0; start < wanted.length; start += AT_ONCE) {
    const copies = wanted.slice(start, start + AT_ONCE).map((each, index) => pin(each, prefix + (start + index), files))
    for (const outcome of await Promise.allSettled(copies)) {
      if (outcome.status === 'fulfilled') pinned.push(outcome.value)
      else if (outcome.reason instanceof InputError)
        return { pinned, problem: `Localisation failed. ${outcome.reason.message}` }
      else throw outcome.reason
    }
  }
  return { pinned }
}
