import fc from 'fast-check'
import { expect, test } from 'vitest'
import { withoutChunking } from '../../../infra/local/s3/aws-chunked.js'
import { Bucket, filesIn, scratchS3 } from './scratch-s3.js'

const SEED = 20_261_221
// U+FF5E and U+1F40B sort one way in UTF-8 and the other in UTF-16.
const PIECES = [
  'a',
  'a',
  '/',
  '/',
  '..',
  '.',
  'A',
  ' ',
  '+',
  '%2F',
  '?',
  '#',
  '&<',
  '"',
  '\\',
  '\r\n',
  '\0',
  '～',
  '🐋',
]
const text = (minLength: number, maxLength: number) =>
  fc.string({ unit: fc.constantFrom(...PIECES), minLength, maxLength })
const inOrder = (names: Iterable<string>) => [...names].sort((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)))

const steps = fc.record({
  kind: fc.constantFrom(
    'put',
    'put',
    'create',
    'multipart',
    'copy',
    'get',
    'get',
    'delete',
    'deleteMany',
    'list',
    'list',
  ),
  key: fc.nat(),
  other: fc.nat(),
  body: fc.uint8Array({ maxLength: 40 }).map((bytes) => Buffer.from(bytes)),
  delimiter: fc.constantFrom(undefined, '/', '/', '..', 'a'),
  small: fc.nat(4),
})

function listedBy(model: Map<string, Buffer>, prefix: string, delimiter: string | undefined, after = '') {
  const names = [...model.keys()]
    .filter((key) => key.startsWith(prefix))
    .map((key) => {
      const at = delimiter ? key.indexOf(delimiter, prefix.length) : -1
      return at < 0 ? key : key.slice(0, at + delimiter.length)
    })
  return inOrder(new Set(names)).filter((name) => Buffer.compare(Buffer.from(name), Buffer.from(after)) > 0)
}

async function listedAt({ s3 }, query) {
  const names = []
  let ContinuationToken: string | undefined
  do {
    const page = await s3.listObjectsV2({ Bucket, ...query, ContinuationToken })
    const { Contents = [], CommonPrefixes = [] } = page
    expect(Contents.length + CommonPrefixes.length).toBeLessThanOrEqual(query.MaxKeys)
    names.push(...inOrder([...Contents.map(({ Key }) => Key), ...CommonPrefixes.map(({ Prefix }) => Prefix)]))
    ContinuationToken = page.NextContinuationToken
  } while (ContinuationToken)
  return names
}

async function take(local, model: Map<string, Buffer>, { kind, key: Key, other, body, delimiter, small }) {
  const { s3 } = local
  const outcome = (call: Promise<unknown>) => call.catch(({ name }) => name)
  if (kind === 'put' || kind === 'multipart') {
    await (kind === 'put' ? local.put(Key, body) : s3.completeMultipartUpload(await local.upload(Key, [body])))
    model.set(Key, body)
  } else if (kind === 'create') {
    expect((await outcome(local.put(Key, body, { IfNoneMatch: '*' }))) === 'PreconditionFailed').toBe(model.has(Key))
    if (!model.has(Key)) model.set(Key, body)
  } else if (kind === 'copy') {
    const copy = { Bucket, Key, CopySource: `${Bucket}/${encodeURIComponent(other)}`, MetadataDirective: 'REPLACE' }
    expect((await outcome(s3.copyObject(copy))) === 'NoSuchKey').toBe(!model.has(other))
    if (model.has(other)) model.set(Key, model.get(other))
  } else if (kind === 'get') {
    const bytes = model.get(Key)?.subarray(small, small + body.length + 1)
    const found = await outcome(local.get(Key, { Range: `bytes=${small}-${small + body.length}` }))
    expect(found).toEqual(bytes?.length === 0 ? 'InvalidRange' : (bytes ?? 'NoSuchKey'))
  } else if (kind === 'delete') {
    await s3.deleteObject({ Bucket, Key })
    model.delete(Key)
  } else if (kind === 'deleteMany') {
    const { Deleted } = await s3.deleteObjects({ Bucket, Delete: { Objects: [{ Key }, { Key: other }] } })
    expect(Deleted).toEqual([{ Key }, { Key: other }])
    for (const key of [Key, other]) model.delete(key)
  } else {
    const [Prefix, StartAfter] = [[...Key].slice(0, small % 3).join(''), body.length % 2 ? other : undefined]
    const query = { Prefix, Delimiter: delimiter, StartAfter, MaxKeys: 1 + 2 * small }
    expect(await listedAt(local, query)).toEqual(listedBy(model, Prefix, delimiter, StartAfter))
  }
}

test('the bucket behaves as a Map does, for any keys and across restarts', async () => {
  const keys = [...fc.sample(text(1, 4), { seed: SEED, numRuns: 40 }), '..', '../..', 'a', 'a/', 'a/a', 'é'.repeat(512)]
  const model = new Map<string, Buffer>()
  let local = await scratchS3()
  for (const [index, step] of fc.sample(steps, { seed: SEED, numRuns: 400, unbiased: true }).entries()) {
    await take(local, model, { ...step, key: keys[step.key % keys.length], other: keys[step.other % keys.length] })
    if (index % 200 < 199) continue
    await local.close()
    local = await scratchS3({ folder: local.folder })
  }
  expect(model.size).toBeGreaterThan(10)
  expect(await local.keys()).toEqual(inOrder(model.keys()))
  for (const [key, bytes] of model) expect(await local.get(key)).toEqual(bytes)
  expect(filesIn(local.folder)).toHaveLength(model.size)
})

test('an aws-chunked body decodes the same wherever the network cuts it', async () => {
  const chunks = fc.array(fc.string({ unit: fc.constantFrom('a', '0', '\r', '\n'), minLength: 1, maxLength: 20 }))
  const property = fc.asyncProperty(
    chunks,
    fc.integer({ min: 1, max: 30 }),
    fc.boolean(),
    async (texts, cut, signed) => {
      const head = (size: number) => `${size.toString(16)}${signed ? ';chunk-signature=ab' : ''}\r\n`
      const body = Buffer.from(
        `${texts.map((each) => `${head(each.length)}${each}\r\n`).join('')}${head(0)}X-Sum:a=\r\n\r\n`,
      )
      async function* packets() {
        for (let at = 0; at < body.length; at += cut) yield body.subarray(at, at + cut)
      }
      const trailers = new Map()
      let decoded = ''
      for await (const bytes of withoutChunking(packets(), trailers)) decoded += bytes
      expect([decoded, [...trailers]]).toEqual([texts.join(''), [['x-sum', 'a=']]])
    },
  )
  await fc.assert(property, { seed: SEED })
})
