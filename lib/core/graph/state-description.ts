import { createHash } from 'node:crypto'

/** Short hashes of the code in and around an operator. They tell look-alikes apart, and never make a misfit. */
export interface CodeMarks {
  /** Its own functions. */
  own: string
  /** Its key functions. */
  key: string
  /** The stateless steps that feed it. */
  before: string
  /** Those of them that feed nothing else. */
  branch: string
  /** The operators that read it. */
  after: string
  /** The sinks that its records reach. */
  sinks: string
}

/** What an operator's state means, beyond the form that it is stored in. A part that is absent is not known. */
export interface StateDescription {
  /** As in `the sum of amount`. */
  aggregate?: string
  /** What its layout leaves out of its windows, as in `a gap of 5000 ms`. */
  windows?: string
  /** As in `Source`. */
  inputs?: string[]
  /** The types that the text of its key functions gives away. */
  keyTypes?: string[]
  /** Of its accumulators, as the job numbers them. 1 by default. */
  version?: number
  /** Its type and the stateful operators that feed it. Operators with the same place get uids in their order. */
  place: string
  /** False when the job gave it a uid. */
  generated: boolean
  marks: CodeMarks
}

export const shortHash = (data: string | Uint8Array): string =>
  createHash('sha256').update(data).digest('hex').slice(0, 8)

/** Stored state depends on this rule. */
export const generatedUid = (type: string, place: string, ordinal: number | string): string =>
  `${type}-${shortHash(`${place}${ordinal}`)}`

export const looksGenerated = (uid: string): boolean => /^\w+-[0-9a-f]{8}$/.test(uid)

/** One of the states that a process function declares. */
export interface NamedState {
  name: string
  kind: string
  expires: boolean
  version: number
}

/** How a graph lists it. */
export const spellNamedState = ({ name, kind, expires, version }: NamedState): string =>
  `${name}:${kind}${expires ? '+ttl' : ''}${version > 1 ? `@${version}` : ''}`

export function parseNamedState(text: string): NamedState {
  const [, name = text, kind = 'state', ttl, version = '1'] = /^(.*):(\w+)(\+ttl)?(?:@(\d+))?$/s.exec(text) ?? []
  return { name, kind, expires: ttl !== undefined, version: Number(version) }
}
