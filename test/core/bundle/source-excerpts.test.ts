import { mkdtemp, realpath, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { sourceExcerpts } from '../../../lib/core/bundle/source-excerpts.js'
import { bundleJob } from '../../../lib/runtime/bundler/bundler.js'

test('the lines around a location come from the bundle, without running it', async () => {
  const directory = await realpath(await mkdtemp(join(tmpdir(), 'millrace é ')))
  onTestFinished(() => rm(directory, { recursive: true }))
  const lines = ['const é: number = 1', 'process.exit(é)', '// 3', '// 4', '// 5', '// 6', '// 7']
  const file = join(directory, 'my job.ts')
  await writeFile(file, lines.join('\r\n'))
  const bundle = await bundleJob(file, directory)
  const location = `${file}:2:9`
  expect(sourceExcerpts(bundle, [location, location, `${file}:99:1`, '/other.ts:1:1', 'nowhere'])).toEqual([
    { location, file: 'my job.ts', line: 2, column: 9, firstLine: 1, lines: lines.slice(0, 6) },
  ])
})

test.each(['', 'not JSON', 'null', '{"sources":[7],"sourcesContent":[7]}'])('a map of %j gives no lines', (map) => {
  const bundle = `// millrace-bundle 1\n//# ${'sourceMappingURL'}=data:application/json;base64,${btoa(map)}\n`
  expect(sourceExcerpts(Buffer.from(bundle), ['/job.ts:1:1'])).toEqual([])
})
