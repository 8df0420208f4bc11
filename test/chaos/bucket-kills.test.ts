import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import {
  Bucket,
  clientOf,
  filesIn,
  scratchFolder,
  scratchS3,
  startS3Process,
  writeFormat1,
} from '../infra/s3/scratch-s3.js'
import { waitFor } from '../support/wait-for.js'

const SEED = Number(process.env.MILLRACE_CHAOS_SEED ?? 1)
const KILLS = 40
const KEYS = ['a', 'a/b', 'c', 'd']
const MIB = 2 ** 20

const hashOf = (bytes: Buffer) => createHash('sha1').update(bytes).digest('hex')
const numbers = fc.sample(fc.nat(), { seed: SEED, numRuns: 100_000, unbiased: true })
let drawn = 0
const below = (limit: number) => numbers[drawn++ % numbers.length] % limit
const freshBytes = (length: number) => Buffer.alloc(length, `${drawn++};`)

/** What a key holds, and what it holds instead if the change that is under way took effect. */
type Outcomes = Map<string, (string | undefined)[]>

async function change(client: ReturnType<typeof clientOf>, outcomes: Outcomes, Key: string) {
  const attempt = async (key: string, hash: string | undefined, send: () => Promise<unknown>) => {
    outcomes.get(key).push(hash)
    await send()
    outcomes.set(key, [hash])
  }
  const [held] = outcomes.get(Key)
  const kind = below(6)
  if (kind === 0) await attempt(Key, undefined, () => client.s3.deleteObject({ Bucket, Key }))
  else if (kind === 1 && held) {
    const copy = { Bucket, Key: `${Key}-copy`, CopySource: `${Bucket}/${Key}` }
    await attempt(copy.Key, held, () => client.s3.copyObject(copy))
  } else if (kind === 2) {
    const parts = [freshBytes(5 * MIB), freshBytes(below(1000))]
    const upload = await client.upload(Key, parts)
    await attempt(Key, hashOf(Buffer.concat(parts)), () => client.s3.completeMultipartUpload(upload))
  } else {
    const bytes = freshBytes(below(kind === 3 ? 4 * MIB : 1000))
    await attempt(Key, hashOf(bytes), () => client.put(Key, bytes))
  }
}

test(`through ${KILLS} kills, what was acknowledged stays, the rest is whole or absent, and no file is left over`, async () => {
  const folder = scratchFolder()
  const outcomes: Outcomes = new Map(KEYS.flatMap((key) => [key, `${key}-copy`]).map((key) => [key, [undefined]]))
  for (let round = 0; round <= KILLS; round++) {
    const running = await startS3Process(folder)
    const [, port] = await running.waitForOutput(/"port":(\d+)/)
    const client = clientOf(`http://127.0.0.1:${port}`)
    const { Contents = [] } = await client.s3.listObjectsV2({ Bucket })
    for (const [key, allowed] of outcomes) {
      const found = Contents.some(({ Key }) => Key === key) ? hashOf(await client.get(key)) : undefined
      expect(allowed, `${key} after kill ${round} of seed ${SEED}`).toContain(found)
      outcomes.set(key, [found])
    }
    const parts = Contents.map(({ ETag }) => Number(/-(\d+)/.exec(ETag)?.[1] ?? 1))
    expect(filesIn(folder)).toHaveLength(parts.reduce((sum, count) => sum + count, 0))

    let changes = 0
    const writers = Promise.allSettled(
      KEYS.map(async (key) => {
        for (; ; changes++) await change(client, outcomes, key)
      }),
    )
    await waitFor('some changes', () => changes > 5)
    await sleep(below(200))
    running.child.kill('SIGKILL')
    for (const { reason } of await writers) expect(reason.code).toMatch(/^(ECONNRESET|ECONNREFUSED|EPIPE)$/)
    expect((await running.exited).stderr).toBe('')
  }
}, 300_000)

test('a migration that is killed ever later loses nothing', async () => {
  const folder = scratchFolder()
  const objects = new Map(
    Array.from({ length: 1000 }, (_, index) => [`key-${1000 + index}`, freshBytes(below(300_000))]),
  )
  writeFormat1(folder, objects)
  let killsWhileMoving = 0
  for (let lifeMs = 50; ; lifeMs += below(40)) {
    const running = await startS3Process(folder)
    await sleep(lifeMs)
    running.child.kill('SIGKILL')
    const { stdout, stderr } = await running.exited
    expect(stderr).toBe('')
    if (stdout) break
    if (existsSync(join(folder, 's3/in-use'))) killsWhileMoving++
  }
  expect(killsWhileMoving).toBeGreaterThan(1)
  const { get, keys } = await scratchS3({ folder })
  expect(await keys()).toEqual([...objects.keys()])
  for (const [key, bytes] of objects) expect(bytes.equals(await get(key)), key).toBe(true)
  expect(filesIn(folder)).toHaveLength(objects.size)
}, 300_000)
