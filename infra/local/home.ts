import { chmodSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { InputError } from '../../lib/core/protocol/failure.js'
import { ADDRESS_FILE, type CloudAddress, HomeInUseError } from './discovery.js'
import { type FileLock, tryLock } from './file-lock.js'

const FORMAT_VERSION = 2
const FORMAT_FILE = 'format.json'
const PRIVATE = 0o700

/** A cloud's folder, held by one cloud at a time. */
export interface Home {
  /** True if no cloud has run on it before. */
  isNew: boolean
  /** Everything that the cloud stores. It has a folder of its own, because a home may hold its user's files too. */
  data: string
  publish(address: CloudAddress): void
  withdraw(): void
  release(): void
}

export function writeJsonAtomically(path: string, value: unknown): void {
  writeFileSync(`${path}.tmp`, `${JSON.stringify(value)}\n`, { mode: 0o600 })
  renameSync(`${path}.tmp`, path)
}

function readableVersion(path: string): number {
  const version = Number(/"version":\s*(\d+)/.exec(readFileSync(path, 'utf8'))?.[1])
  if (version <= FORMAT_VERSION) return version
  throw new InputError(
    Number.isNaN(version)
      ? `${path} is damaged: it names no format version. Restore it, or set MILLRACE_HOME to another folder.`
      : `${path} has format version ${version}, but this release reads up to ${FORMAT_VERSION}. Upgrade Millrace.`,
  )
}

function createAndLock(directory: string, data: string): FileLock | undefined {
  try {
    mkdirSync(data, { recursive: true, mode: PRIVATE })
    chmodSync(data, PRIVATE)
    return tryLock(join(data, 'lock'))
  } catch (error) {
    const reason = error instanceof Error ? error.message : String(error)
    throw new InputError(`Cannot keep local data in ${directory} (${reason}). Set MILLRACE_HOME to a writable folder.`)
  }
}

export function openHome(path: string): Home {
  const directory = resolve(path)
  const data = join(directory, 'cloud')
  const lock = createAndLock(directory, data)
  if (!lock) {
    throw new HomeInUseError(
      `A local cloud is already running on ${directory}. Stop it, or set MILLRACE_HOME to another folder.`,
    )
  }
  const format = join(data, FORMAT_FILE)
  const isNew = !existsSync(format)
  try {
    if (isNew) writeFileSync(join(data, '.gitignore'), '*\n')
    // The version comes before the migration, or an older release could open a home whose objects are half moved.
    if (isNew || readableVersion(format) < FORMAT_VERSION) writeJsonAtomically(format, { version: FORMAT_VERSION })
  } catch (error) {
    lock.release()
    throw error
  }
  const address = join(directory, ADDRESS_FILE)
  return {
    isNew,
    data,
    publish: (value) => writeJsonAtomically(address, value),
    withdraw: () => rmSync(address, { force: true }),
    release: () => lock.release(),
  }
}
