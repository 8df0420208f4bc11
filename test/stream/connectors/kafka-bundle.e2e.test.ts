import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { expect, test } from 'vitest'

async function filesBundledWith(name: string) {
  const contents = `export { ${name} } from './dist/connectors/kafka.js'`
  const resolveDir = fileURLToPath(new URL('../../..', import.meta.url))
  const options = {
    bundle: true,
    platform: 'node',
    format: 'esm',
    external: ['millrace'],
    write: false,
    metafile: true,
  }
  const [{ inputs }] = Object.values((await build({ ...options, stdin: { contents, resolveDir } })).metafile.outputs)
  return Object.keys(inputs).filter((file) => inputs[file].bytesInOutput > 0)
}

test('only a job with a Kafka sink carries the zstd encoder', async () => {
  expect(await filesBundledWith('kafkaSink')).toContain('dist/connectors/zstd-encoder.js')
  expect(await filesBundledWith('kafkaSource')).toEqual(['dist/connectors/kafka.js'])
})
