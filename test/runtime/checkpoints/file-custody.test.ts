import { writeFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { waitFor } from '../../support/wait-for.js'
import { MemoryObjects } from '../memory-services.js'
import { contentOf, createWorker, KB, storedFiles } from '../state-files/worker.js'

const lost = (key: string, problem: string) => ({
  failure: { kind: 'damaged-checkpoint', operator: 'SUM', message: expect.stringContaining(`${key} ${problem}`) },
})

test('a checkpoint lists a file once, tells what else is held, and counts an upload once', async () => {
  const { write, secure } = createWorker().run()
  expect(await secure([])).toEqual({ list: undefined, uploadedBytes: 0 })
  const [listed, output] = [await write(1), await write(2)]

  expect(await secure([listed, listed])).toMatchObject({
    list: { listed: [[listed.name, 8 * KB]], held: [output.name], nextSequence: 2 },
    uploadedBytes: 16 * KB,
  })
  expect((await secure([listed, output])).uploadedBytes).toBe(0)
})

test.each([{ mend: true }, { savepointPrefix: 'saved/' }])(
  'with %o a deleted file is put back from disk',
  async (request) => {
    const { objects, run } = createWorker()
    const { slot, write, secure, warnings } = run()
    const files = [await write(1), await write(2)]
    const key = slot.locate(files[0].name)
    await objects.delete([key])
    await secure(files, request)

    expect(objects.stored.get(key)).toEqual(contentOf(1))
    expect(warnings).toEqual([expect.stringContaining(key)])
    expect(objects.keys('saved/')).toHaveLength(request.mend ? 0 : 2)
  },
)

test.each(['has no copy', 'has an altered one'])('a deleted file is named if the disk %s', async (how) => {
  const { objects, run, onDisk } = createWorker()
  const { slot, write, secure } = run({ quotaBytes: how === 'has no copy' ? 0 : undefined })
  const file = await write(1)
  for (const path of onDisk()) writeFileSync(path, contentOf(2))
  await objects.delete([slot.locate(file.name)])

  await expect(secure([file], { mend: true })).rejects.toMatchObject(lost(slot.locate(file.name), 'is missing'))
  expect(objects.keys('')).toEqual([])
})

test.each([
  ['is missing', (objects, key) => objects.stored.delete(key)],
  ['fails its checksum', (objects, key) => objects.stored.get(key).fill(0, 100, 110)],
  ['fails its checksum', (objects, key) => objects.stored.set(key, contentOf(0, 100))],
])('no checkpoint lists a file of which a download has found that it %s', async (problem, harm) => {
  const objects = new MemoryObjects()
  const inherited = await storedFiles(objects, 2)
  const { slot, files, secure, heard } = createWorker(objects).run({ epoch: 2 })
  const key = slot.locate(inherited[0].name)
  harm(objects, key)
  slot.adopt(inherited)
  await heard()
  files.started()
  await waitFor('the download', () => files.damage.size > 0)

  await expect(secure(inherited)).rejects.toMatchObject(lost(key, problem))
  await expect(secure(inherited.slice(1))).resolves.toBeDefined()
})

test('a chain of jobs, two from one savepoint, each need their origin only until their first checkpoint', async () => {
  const objects = new MemoryObjects()
  const first = createWorker(objects).run({ jobId: 'first' })
  const saved = [await first.write(0)]
  await first.secure(saved, { savepointPrefix: 'one/' })
  await objects.delete(objects.keys('first/'))

  async function resume(jobId: string, prefix: string, inherited: typeof saved) {
    const job = createWorker(objects).run({ jobId, quotaBytes: 0, restore: { prefix, foreign: true } })
    job.slot.adopt(inherited)
    expect(job.slot.locate(inherited[0].name)).toBe(`${prefix}state/${inherited[0].name}`)
    const files = [...inherited, await job.write(inherited.length)]
    await job.secure(files, { savepointPrefix: `of-${jobId}/` })
    const read = () => Promise.all(files.map(({ name }) => job.slot.fetch({ name, offset: 0, length: 9 })))
    return { files, read }
  }
  const [second, twin] = [await resume('second', 'one/', saved), await resume('twin', 'one/', saved)]
  const third = await resume('third', 'of-second/', second.files)
  await objects.delete([...objects.keys('one/'), ...objects.keys('of-')])

  expect(twin.files[1].name).not.toBe(second.files[1].name)
  expect(await twin.read()).toEqual([contentOf(0, 9), contentOf(1, 9)])
  expect(await third.read()).toEqual([0, 1, 2].map((seed) => contentOf(seed, 9)))
})

test('a savepoint that lacks a file gives its job no checkpoint', async () => {
  const objects = new MemoryObjects()
  const inherited = await storedFiles(objects, 1)
  const { slot, secure } = createWorker(objects).run({ jobId: 'next', restore: { prefix: 'saved/', foreign: true } })
  slot.adopt(inherited)

  await expect(secure(inherited)).rejects.toMatchObject(lost(`saved/state/${inherited[0].name}`, 'is missing'))
})
