declare module 'dynalite' {
  import type { Server } from 'node:http'

  export default function dynalite(options: { path: string; createTableMs: number }): Server
}

declare module 'dynalite/db/index.js' {
  type LevelWrites = Record<'_put' | '_del' | '_batch', (...args: unknown[]) => Promise<void>>

  const stores: { create(options: object): { db: LevelWrites } }
  export default stores
}
