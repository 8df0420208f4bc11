import { createRequire } from 'node:module'
import { join } from 'node:path'
import { fromNpm } from '../../interop/peers/install.js'
import { sortedFiles } from './sorted-files.js'

export interface Store {
  /** One call for each entry, in batches where a store is quicker so. Nothing needs to be durable before `close`. */
  putAll(entries: [string, Buffer][]): Promise<void>
  get(key: string): Uint8Array | undefined | Promise<Uint8Array | undefined>
  /** Leaves everything in files. */
  close(): Promise<void>
}

export interface Candidate {
  name: string
  /** Whether it can read ranges of files that stay in a bucket. */
  readsRanges: boolean
  open(folder: string): Promise<Store>
}

/** `entry` is for a package that `require` cannot find by its name. */
async function load(name: string, version: string, entry = name) {
  const folder = await fromNpm(name.replace(/^@(.*)\//, '$1-'), `${name}@${version}`).install()
  return createRequire(join(folder, 'index.js'))(entry)
}

async function lmdb(path: string): Promise<Store> {
  const db = (await load('lmdb', '3.5.9')).open({ path, encoding: 'binary', noSync: true })
  return {
    async putAll(entries) {
      db.transactionSync(() => {
        for (const [key, value] of entries) db.putSync(key, value)
      })
    },
    get: (key) => db.getBinary(key),
    close: () => db.close(),
  }
}

async function classicLevel(path: string): Promise<Store> {
  const { ClassicLevel } = await load('classic-level', '3.0.0')
  const db = new ClassicLevel(path, { valueEncoding: 'buffer', compression: false })
  await db.open()
  return {
    async putAll(entries) {
      for (let first = 0; first < entries.length; first += 1000) {
        const batch = db.batch()
        for (const [key, value] of entries.slice(first, first + 1000)) batch.put(key, value)
        await batch.write()
      }
    },
    get: (key) => db.getSync(key),
    close: () => db.close(),
  }
}

async function rocksdb(path: string): Promise<Store> {
  const { RocksDatabase } = await load('@harperfast/rocksdb-js', '2.15.0')
  const db = RocksDatabase.open(path, { encoding: 'binary', compression: 'none', disableWAL: true })
  return {
    async putAll(entries) {
      for (const [key, value] of entries) db.putSync(key, value)
    },
    get: (key) => db.getSync(key),
    async close() {
      await db.flush()
      db.close()
    },
  }
}

async function slatedb(path: string): Promise<Store> {
  const entry = './node_modules/@slatedb/uniffi/index.js'
  const { DbBuilder, ObjectStore, WriteBatch } = await load('@slatedb/uniffi', '0.12.1', entry)
  const db = await new DbBuilder(path.slice(1), ObjectStore.resolve('file:///')).build()
  return {
    async putAll(entries) {
      for (let first = 0; first < entries.length; first += 1000) {
        const batch = new WriteBatch()
        for (const [key, value] of entries.slice(first, first + 1000)) batch.put(Buffer.from(key), value)
        await db.write_with_options(batch, { await_durable: false })
      }
    },
    get: (key) => db.get(Buffer.from(key)),
    async close() {
      await db.flush_with_options({ flush_type: 'MemTable' })
      await db.shutdown()
    },
  }
}

const maps = new Map<string, Map<string, Buffer>>()

async function map(folder: string): Promise<Store> {
  const values = maps.get(folder) ?? new Map<string, Buffer>()
  maps.set(folder, values)
  return {
    async putAll(entries) {
      for (const [key, value] of entries) values.set(key, value)
    },
    get: (key) => values.get(key),
    close: async () => undefined,
  }
}

export const CANDIDATES: Candidate[] = [
  { name: 'Map', readsRanges: false, open: map },
  { name: 'lmdb', readsRanges: false, open: lmdb },
  { name: 'classic-level', readsRanges: false, open: classicLevel },
  { name: 'rocksdb-js', readsRanges: false, open: rocksdb },
  { name: 'SlateDB', readsRanges: true, open: slatedb },
  { name: 'Sorted files', readsRanges: true, open: sortedFiles },
]
