import type { PlatformName } from '../settings/platforms.js'
import type { Resources } from './resources.js'

/** Why something waits, in numbers and in words. */
export type Wait = { message: string /** Counts from 1. */; place: number } & (
  | {
      /**
       * `queue-maximum`: the maximum capacity of `queue`, which may be a parent. `cluster`: all that there is.
       * `masters`: the queue's share for masters. `reserved`: what is free is owed to `queue`, which is under its
       * guarantee. `line`: it would fit, but others come first.
       */
      limit: 'queue-maximum' | 'cluster' | 'masters' | 'reserved' | 'line'
      queue: string
      needed: Resources
      used: Resources
      maximum: Resources
    }
  /** The slots of the job's own application. */
  | { limit: 'slots'; neededSlots: number; usedSlots: number; maximumSlots: number }
  /** A dedicated cluster's platform cannot create or start something. */
  | { limit: PlatformName }
)
