import { sumOf } from '../../core/figures.js'

/** What decides whether a file is worth its place on disk. */
export interface Weighed {
  /** As it lies on disk. */
  bytes: number
  /** Its lookups, of which the older count for less. */
  heat: number
}

export const HEAT_HALF_LIFE_MS = 30_000
/** Under uniform keys all files are about as hot, and none must displace another. */
const ADVANTAGE = 2
/** A download pays once the file has had one lookup for each of these, and enough of them to be more than chance. */
const BYTES_PER_LOOKUP = 128 * 1024
const LEAST_LOOKUPS = 16

export const densityOf = ({ heat, bytes }: Weighed): number => heat / bytes

/** The part of a file's density that is left once its download is paid for. Negative if that is not worth it. */
export function densityAfterDownload({ heat, bytes }: Weighed): number {
  return (heat - Math.max(bytes / BYTES_PER_LOOKUP, LEAST_LOOKUPS)) / bytes
}

export interface Claim {
  /** What the newcomer takes. With 0, the copies only have to come back within their limit. */
  bytes: number
  density: number
}

export interface Occupant extends Weighed {
  state: 'absent' | 'arriving' | 'present'
  /** Absent once its epoch has ended. */
  tenant: object | undefined
}

export const bytesOf = (files: Weighed[]): number => sumOf(files, ({ bytes }) => bytes)

/**
 * The copies that must go for the claim to fit: those of ended epochs, and then the coldest, if they are far colder than
 * the newcomer. Undefined if that would not free enough.
 */
export function victimsAmong<Copy extends Occupant>(
  taken: Copy[],
  limitBytes: number,
  { bytes, density }: Claim,
): Copy[] | undefined {
  let neededBytes = bytesOf(taken) + bytes - limitBytes
  if (neededBytes <= 0) return []
  const present = taken.filter(({ state }) => state === 'present')
  const colder = present.filter((copy) => copy.tenant && densityOf(copy) * ADVANTAGE <= density)
  const victims: Copy[] = []
  for (const copy of [
    ...present.filter(({ tenant }) => !tenant),
    ...colder.sort((a, b) => densityOf(a) - densityOf(b)),
  ]) {
    if (neededBytes <= 0) break
    victims.push(copy)
    neededBytes -= copy.bytes
  }
  return neededBytes <= 0 || bytes === 0 ? victims : undefined
}
