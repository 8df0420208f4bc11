// Prerequisites: python, moto
import { execFile } from 'node:child_process'
import { createHash } from 'node:crypto'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { scratchS3 } from '../infra/s3/scratch-s3.js'
import { offlineEnvironment } from './aws/moto.js'
import { PEERS } from './peers/catalog.js'

const CLIENT = fileURLToPath(new URL('aws/s3_client.py', import.meta.url))

test("boto3 and the local S3 agree, and each SDK reads the other's objects", async () => {
  const { endpoint, put, get, keys } = await scratchS3()
  await put('from node/../é +', 'hello')
  const env = { ...offlineEnvironment(endpoint), PYTHONPATH: await PEERS.moto.install() }
  const { stdout } = await promisify(execFile)('python3', [CLIENT], { env })
  const sha256 = createHash('sha256')
    .update(await get('large copy'))
    .digest('hex')
  const odd = ['odd/\u0001', 'odd/ a ', 'odd/%2F+', 'odd/../up', 'odd//', 'odd/<&>', 'odd/a', 'odd/a/b', 'odd/🐋']
  expect(JSON.parse(stdout)).toEqual({
    fromNode: 'hello',
    uploaded: sha256,
    downloaded: sha256,
    parts: 3,
    secondCreate: 'PreconditionFailed',
    presigned: 'hello',
    pages: [1000, 50],
    list_objects: odd,
    list_objects_v2: odd,
    folders: ['odd/../', 'odd//', 'odd/a/'],
  })
  expect(await keys()).toEqual(['from node/../é +', 'large', 'large copy'])
})
