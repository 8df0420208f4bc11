import type { ConnectorFormat, Versioned } from '../stored-version.js'

/** What went into a hidden file. */
export interface Written {
  bytes: number
  records: number
}

/** A durable and hidden file, and the name that its commit gives it. */
export interface Move {
  from: string
  /** What follows `from`, in a file that stayed open across checkpoints. */
  rest?: string[]
  to: string
  /** Of `from`, and of each of `rest`. Version 1 has none. */
  written?: Written[]
  /** The header that `from` starts with, which `rest` cannot be read without. */
  preamble?: string
}

export interface FileTransaction extends Versioned {
  folder: string
  moves: Move[]
}

export const TRANSACTION_FORMAT: ConnectorFormat = { connector: 'the file sink', version: 2 }
