// What a block of the manual may name in `<!-- given: ... -->`: the package, and the running example.

import type { Environment, Stream } from 'millrace'

export * from 'millrace'
export { expect } from 'vitest'

export interface Click {
  user: string
  url: string
  timestamp: number
}

export declare const env: Environment
export declare const clicks: Stream<Click>
