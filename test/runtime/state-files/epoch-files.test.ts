import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Worker } from 'node:worker_threads'
import { build } from 'esbuild'
import fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { mergeReads } from '../../../lib/runtime/state-files/merged-reads.js'
import { waitFor } from '../../support/wait-for.js'
import { MemoryObjects } from '../memory-services.js'
import { contentOf, createWorker, KB, scratchFolder, storedFiles } from './worker.js'

test('a written file is in the bucket and on disk, and reads alike from both', async () => {
  const { objects, run } = createWorker()
  const { slot, write } = run()
  const { name } = await write(1)
  const pastTheEnd = { name, offset: 8 * KB - 10, length: 100 }

  expect(objects.stored.get(slot.locate(name))).toEqual(contentOf(1))
  expect(slot.readLocal(pastTheEnd)).toEqual(contentOf(1).subarray(-10))
  expect(await slot.fetch(pastTheEnd)).toEqual(contentOf(1).subarray(-10))
  expect(await slot.fetch({ ...pastTheEnd, name: 'other' })).toBeUndefined()
})

test('a slot reads more files than it may keep open', async () => {
  const { slot, write } = createWorker().run()
  const files = await Promise.all([0, 1, 2, 3, 4].map((seed) => write(seed)))
  for (const seed of [0, 1, 2, 3, 4, 0, 4, 1]) {
    expect(slot.readLocal({ name: files[seed].name, offset: 0, length: 9 })).toEqual(contentOf(seed, 9))
  }
})

test('lookups that lie together share a request', async () => {
  const objects = new MemoryObjects()
  const [{ name }] = await storedFiles(objects, 1, 200 * KB)
  const { slot } = createWorker(objects).run()
  const offsets = [150 * KB, 0, 9 * KB, 0]
  const blocks = await Promise.all(offsets.map((offset) => slot.fetch({ name, offset, length: KB })))

  expect(blocks).toEqual(offsets.map((offset) => contentOf(0, 200 * KB).slice(offset, offset + KB)))
  expect(objects.gets.map(({ range }) => range.offset)).toEqual([150 * KB, 0])
})

test('merged reads cover every range once', () => {
  const range = fc.record({ name: fc.constantFrom('a', 'b'), offset: fc.nat(300 * KB), length: fc.nat(90 * KB) })
  const property = fc.property(fc.array(range, { maxLength: 30 }), (ranges) => {
    const covered = mergeReads(ranges).flatMap(({ name, offset, length, positions }) =>
      positions.filter((at) => {
        const each = ranges[at]
        return each.name === name && each.offset >= offset && each.offset + each.length <= offset + length
      }),
    )
    expect(covered.sort((a, b) => a - b)).toEqual([...ranges.keys()])
  })
  fc.assert(property, { seed: 31 })
})

test('a lookup waits for no large read and no upload, and only so many are under way', async () => {
  const { objects, run } = createWorker()
  const { slot, end } = run()
  let open: () => void
  const opened = new Promise<undefined>((resolve) => {
    open = () => resolve(undefined)
  })
  const get = vi
    .spyOn(objects, 'get')
    .mockImplementation((key) => (key.endsWith('quick') ? Promise.resolve(contentOf(0)) : opened))
  vi.spyOn(objects, 'put').mockReturnValue(opened)
  const many = (count: number, call: (name: string) => Promise<unknown>) =>
    Promise.allSettled(Array.from({ length: count }, (_, index) => call(`slow-${index}`)))
  const slow = [
    many(300, (name) => slot.fetch({ name, offset: 0, length: 1024 * KB })),
    many(50, () => slot.write(contentOf(0))),
  ]

  expect(await slot.fetch({ name: 'quick', offset: 0, length: 8 * KB })).toEqual(contentOf(0))
  get.mockClear()
  slow.push(many(500, (name) => slot.fetch({ name, offset: 0, length: 8 * KB })))
  await waitFor('the lookups', () => get.mock.calls.length > 0)
  expect(get).toHaveBeenCalledTimes(128)
  end()
  expect((await Promise.all(slow)).flat().every(({ status }) => status === 'rejected')).toBe(true)
  open()
})

test('a request that fails once is repeated', async () => {
  const { objects, run } = createWorker()
  const { slot, write } = run()
  vi.spyOn(objects, 'put').mockRejectedValueOnce(new Error('SlowDown'))
  vi.spyOn(objects, 'get').mockRejectedValueOnce(new Error('SlowDown'))

  expect(await slot.fetch({ name: (await write(3)).name, offset: 0, length: 5 })).toEqual(contentOf(3, 5))
})

test('a worker that has lost its lease stores no file', async () => {
  const { objects, run } = createWorker()
  const { lease, write } = run()
  lease.confirm = () => Promise.reject(new Error('fenced'))

  await expect(write(1)).rejects.toThrow('stopped')
  expect(objects.keys('')).toEqual([])
})

test('only a file that no snapshot has listed is deleted when it is released', async () => {
  const { objects, run, onDisk } = createWorker()
  const { slot, write, secure } = run()
  const [scrap, listed, mislabelled] = [await write(1), await write(2), await write(3)]
  await secure([mislabelled])
  slot.release(listed.name, true)
  slot.release(mislabelled.name, false)
  slot.release(scrap.name, false)
  await waitFor('the delete', () => !objects.stored.has(slot.locate(scrap.name)) && onDisk().length === 0)

  expect(objects.keys('')).toEqual([listed, mislabelled].map(({ name }) => slot.locate(name)))
})

test('a thread that waits for its reads gets them, and is woken when its slot stops', async () => {
  const outfile = join(scratchFolder(), 'thread.mjs')
  const contents = `import { parentPort, workerData } from 'node:worker_threads'
    import { ThreadFiles } from '../../../lib/runtime/state-files/thread-files.js'
    const files = new ThreadFiles(workerData.line)
    const range = (name, offset) => ({ name, offset, length: 3 })
    const earlier = files.fetch(range(workerData.name, 6))
    const now = files.fetchNow([range(workerData.name, 3), range('other', 0)])
    parentPort.postMessage([...now, await earlier])
    try { files.fetchNow([range('stuck', 0)]) } catch (error) { parentPort.postMessage(error.message) }`
  const resolveDir = fileURLToPath(new URL('.', import.meta.url))
  await build({ stdin: { contents, resolveDir }, outfile, bundle: true, platform: 'node', format: 'esm' })
  const { objects, run } = createWorker()
  const { files, write, end } = run()
  const { name } = await write(0)
  const get = objects.get.bind(objects)
  vi.spyOn(objects, 'get').mockImplementation(async (key, range) => {
    if (key.endsWith('stuck')) end()
    return get(key, range)
  })
  const line = files.connect()
  const thread = new Worker(outfile, { workerData: { line, name }, transferList: [line.port] })
  onTestFinished(() => thread.terminate().then(() => undefined))
  const heard = []
  thread.on('message', (message) => heard.push(message))
  await waitFor('both answers', () => heard.length === 2)

  expect(heard).toEqual([[contentOf(0).slice(3, 6), undefined, contentOf(0).slice(6, 9)], 'The slot has stopped.'])
})
