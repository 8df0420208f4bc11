import { covers, minus, type Resources } from './resources.js'

/** What one application holds in its queue, and all that it wants to hold. */
export interface Account {
  applicationId: string
  queue: string
  priority: number
  /** Rises with each change of mind, so that a late request is ignored. */
  revision: number
  wanted: Resources
  granted: Resources
  /** The part of `wanted` that is for its master. It is asked for first, and alone. */
  master?: Resources
}

export const waits = ({ granted, wanted }: Account): boolean => !covers(granted, wanted)

export const lackOf = ({ granted, wanted }: Account): Resources => minus(wanted, granted)

export const holdsMaster = ({ granted, master }: Account): boolean => master !== undefined && covers(granted, master)

export const holdsOnlyMaster = ({ granted, master }: Account): boolean =>
  master !== undefined && covers(granted, master) && covers(master, granted)
