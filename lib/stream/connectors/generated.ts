import { copy } from '../../core/codec/copy.js'
import { encodeValues } from '../../core/codec/values.js'
import { counted } from '../../core/figures.js'
import { shortHash } from '../../core/graph/state-description.js'
import { InputError } from '../../core/protocol/failure.js'
import type { Source } from '../engine/api/source.js'
import { preview } from '../failure.js'
import { type ConnectorFormat, checkVersion, type Versioned } from './stored-version.js'

const BATCH_RECORDS = 4096

function describeElements(all: unknown[]): string[] | undefined {
  try {
    return [`${counted(all.length, 'element')} (hash ${shortHash(encodeValues(all))})`]
  } catch {
    // A record that is not plain data fails the job when it is read, with the record shown.
    return undefined
  }
}

/** The given records, in order, at parallelism 1. They are part of the job's code, so keep them few. */
export function elements<T>(records: Iterable<T>): Source<T> {
  if (typeof records !== 'object' || typeof records?.[Symbol.iterator] !== 'function') {
    throw new InputError(`elements takes an array, not ${preview(records)}.`)
  }
  const all = [...records]
  // Copied, so that an operator that changes a record does not change what a restart reads.
  return {
    name: 'elements',
    inputs: describeElements(all),
    bounded: true,
    replayable: true,
    read: () => [{ records: all.map((record) => copy(record)) }],
  }
}

interface NumberRange extends Versioned {
  id: string
  first: number
  last: number
}

const RANGE_FORMAT: ConnectorFormat = { connector: 'sequence', version: 1 }

/** The whole numbers from `first` to `last`, both included. Each subtask emits one stretch of them, in order. */
export function sequence(first: number, last: number): Source<number> {
  if (!Number.isSafeInteger(first) || !Number.isSafeInteger(last)) {
    throw new InputError(`sequence takes two whole numbers, not ${preview(first)} and ${preview(last)}.`)
  }
  const count = Math.max(last - first + 1, 0)
  const source: Source<number, NumberRange, number | undefined> = {
    name: 'sequence',
    inputs: [`the numbers ${first} to ${last}`],
    bounded: true,
    replayable: true,
    splits({ parallelism }) {
      const length = Math.ceil(count / parallelism)
      return Array.from({ length: parallelism }, (_, index) => ({
        version: RANGE_FORMAT.version,
        id: String(index),
        first: first + index * length,
        last: Math.min(first + (index + 1) * length - 1, last),
      }))
    },
    *read({ split, position }) {
      checkVersion(split, RANGE_FORMAT)
      for (let next = position ?? split.first; next <= split.last; ) {
        const records: number[] = []
        while (records.length < BATCH_RECORDS && next <= split.last) records.push(next++)
        yield { records, position: next }
      }
    },
  }
  return source
}
