// The records of the jobs with large state. flink/java/Visits.java computes the same, bit for bit.

export const PROFILE_BYTES = 1024
/** Above any number of users, so that multiplying by it puts the ranks in another order. */
const PRIME = 104_395_301

/** `stride` takes users `first`, `first + step` and so on. The others draw from `users`, seeded by `first`. */
export type Choice = 'stride' | 'uniform' | 'zipf'

/** Asks the source for `count` more visits. A `read` leaves the user's state as it is. */
export interface Order {
  action: 'update' | 'read'
  choice: Choice
  first: number
  count: number
  /** For a stride, its step. */
  users: number
}

export const formatOrder = ({ action, choice, first, count, users }: Order): string =>
  `${action} ${choice} ${first} ${count} ${users}\n`

export function parseOrder(line: string): Order {
  const [action, choice, ...numbers] = line.split(' ')
  const [first, count, users] = numbers.map(Number)
  return { action, choice, first, count, users } as Order
}

/** A permutation of the unsigned 32-bit numbers. */
export function mix(number: number): number {
  let bits = Math.imul(number ^ (number >>> 16), 0x85ebca6b)
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35)
  return (bits ^ (bits >>> 16)) >>> 0
}

/** Who makes an order's `index`th visit. Zipf's exponent is 1, by the inverse of its continuous form. */
export function userOf({ choice, first, users }: Order, index: number): number {
  if (choice === 'stride') return first + index * users
  const draw = mix(first + index) / 2 ** 32
  if (choice === 'uniform') return Math.floor(draw * users)
  return (Math.floor(Math.exp(draw * Math.log(users + 1))) * PRIME) % users
}

/** Users who come one after another lie far apart in any store. */
export const keyOf = (user: number): string => `user-${mix(user).toString(36)}`

/** What a result adds to the digest of all results, which is a sum modulo 2³². */
export const digestOf = (user: number, visits: number): number => mix(mix(user) + visits)

/** Noise, which differs for each user and each visit. */
export function fillProfile(words: Int32Array, user: number, visits: number): Uint8Array {
  let bits = digestOf(user, visits) | 1
  for (let index = 0; index < words.length; index++) {
    bits ^= bits << 13
    bits ^= bits >>> 17
    bits ^= bits << 5
    words[index] = bits
  }
  return new Uint8Array(words.buffer)
}

export interface Tally {
  records: number
  digest: number
}

export function addTo(tally: Tally, digest: number, records = 1): void {
  tally.records += records
  tally.digest = (tally.digest + digest) >>> 0
}

/** The BATCH job's purchases go round its users in a scattered order. */
export const buyerOf = (purchase: number, users: number): number => ((purchase % users) * PRIME) % users
