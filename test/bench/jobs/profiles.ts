// Jobs that keep a profile of 1 KB for each user. flink/java/Profiles.java is the first one for Flink.

import { closeSync, openSync, readSync, renameSync, writeFileSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { arg, defineJob, defineSink, defineSource, InputError, sequence, state, windows } from 'millrace'
import {
  addTo,
  buyerOf,
  digestOf,
  fillProfile,
  keyOf,
  PROFILE_BYTES,
  parseOrder,
  type Tally,
  userOf,
} from '../state/visits.js'

const BATCH_RECORDS = 1000
const POLL_MS = 2
const LOG_MS = 5

/** `number` counts the job's records from 1. */
type Result = { number: number; user: number; visits: number }

const folder = arg.path('The folder of the orders, the log and the tallies')
const scratch = new Int32Array(PROFILE_BYTES / 4)
const profileOf = (user: number, visits: number) => fillProfile(new Int32Array(scratch.length), user, visits)

function check(profile: Uint8Array, user: number, visits: number): void {
  if (Buffer.compare(profile, fillProfile(scratch, user, visits)) === 0) return
  throw new InputError(`The profile of user ${user} is not that of visit ${visits}.`)
}

/** Makes the visits that the file of orders asks for, and waits for it to grow. */
const visitsOf = (folder: string) =>
  defineSource({
    name: 'visits',
    bounded: false,
    startPosition: { offset: 0, index: 0, number: 0 },
    async *read({ position, signal }) {
      const file = openSync(join(folder, 'orders'), 'r')
      signal.addEventListener('abort', () => closeSync(file))
      const bytes = Buffer.alloc(128)
      for (let { offset, index, number } = position; !signal.aborted; ) {
        const end = bytes.subarray(0, readSync(file, bytes, 0, bytes.length, offset)).indexOf('\n')
        if (end < 0) {
          await sleep(POLL_MS)
          continue
        }
        const order = parseOrder(bytes.toString('latin1', 0, end))
        const records = Array.from({ length: Math.min(BATCH_RECORDS, order.count - index) }, () => ({
          number: ++number,
          user: userOf(order, index++),
          update: order.action === 'update',
        }))
        if (index === order.count) [offset, index] = [offset + end + 1, 0]
        yield { records, position: { offset, index, number } }
      }
    },
  })

/** Commits a count and a digest of the results at each checkpoint, and logs how far it has come every few ms. */
const tallyIn = (folder: string) =>
  defineSink({
    name: 'tally',
    open({ epoch, subtask, parallelism }) {
      const log = openSync(join(folder, 'log'), 'a')
      let tally: Tally = { records: 0, digest: 0 }
      let [latest, latestAtMs, logged, loggedAtMs] = [0, 0, 0, 0]
      const note = (): void => {
        if (logged !== latest) writeSync(log, `${epoch} ${subtask} ${parallelism} ${latestAtMs} ${latest}\n`)
        ;[logged, loggedAtMs] = [latest, latestAtMs]
      }
      const timer = setInterval(note, LOG_MS)
      return {
        write({ number, user, visits }: Result) {
          addTo(tally, digestOf(user, visits))
          latest = number
          latestAtMs = Date.now()
          if (latestAtMs - loggedAtMs >= LOG_MS) note()
        },
        flush(checkpointId) {
          const transaction = { name: `${epoch}-${subtask}-${checkpointId}`, ...tally }
          tally = { records: 0, digest: 0 }
          return transaction
        },
        close() {
          clearInterval(timer)
          note()
          closeSync(log)
        },
      }
    },
    commit({ name, records, digest }) {
      const hidden = join(folder, 'tallies', `.${name}-${process.pid}`)
      writeFileSync(hidden, `${records} ${digest}`)
      renameSync(hidden, join(folder, 'tallies', name))
    },
  })

export default defineJob('profiles', { folder }, (env, args) => {
  env
    .from(visitsOf(args.folder))
    .keyBy(({ user }) => keyOf(user))
    .process({
      state: { known: state.value<{ visits: number; profile: Uint8Array }>() },
      onRecord({ number, user, update }, { state }): Result[] {
        const known = state.known.get()
        if (known) check(known.profile, user, known.visits)
        const visits = (known?.visits ?? 0) + Number(update)
        if (update) state.known.set({ visits, profile: profileOf(user, visits) })
        return [{ number, user, visits }]
      },
    })
    .to(tallyIn(args.folder))
})

const sizes = { users: arg.integer('How many users'), purchases: arg.integer('How many purchases') }

/** Joins each purchase, of 1 KB too, with its buyer's profile, and then sums the purchases' numbers for each user. */
export const purchases = defineJob('purchases', { folder, ...sizes }, (env, args) => {
  const numbers = (count: number) => env.from(sequence(0, count - 1)).withEventTime({ timestampMs: () => 0 })
  const users = numbers(args.users).map((user) => ({ user, profile: profileOf(user, 0) }))
  numbers(args.purchases)
    .map((purchase) => ({ purchase, user: buyerOf(purchase, args.users), details: profileOf(purchase, 1) }))
    .keyBy(({ user }) => keyOf(user))
    .join(
      users.keyBy(({ user }) => keyOf(user)),
      windows.tumbling('1d'),
      ({ purchase, details }, { user, profile }): Result => {
        check(details, purchase, 1)
        check(profile, user, 0)
        return { number: purchase, user, visits: purchase }
      },
    )
    .keyBy(({ user }) => user)
    .sum('visits')
    .to(tallyIn(args.folder))
})
