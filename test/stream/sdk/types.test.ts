import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ROOT } from '../../support/cli.js'
import { startProcess } from '../../support/processes.js'
import { folderOf } from '../connectors/scratch.js'

test('types are inferred through the whole SDK, and only the marked lines are refused', async () => {
  const job = join(ROOT, 'test/stream/sdk/typed-job.ts')
  const compilerOptions = { noEmit: true, typeRoots: [join(ROOT, 'node_modules/@types')] }
  const config = { extends: join(ROOT, 'tsconfig.json'), compilerOptions, include: [], files: [job] }
  const cwd = folderOf({ 'tsconfig.json': JSON.stringify(config) })
  const { stdout } = await startProcess(join(ROOT, 'node_modules/.bin/tsc'), ['--pretty', 'false'], { cwd }).exited

  const lines = readFileSync(job, 'utf8').split('\n')
  const refused = lines.flatMap((line, index) => (line.endsWith('// refused') ? `typed-job.ts(${index + 1},` : []))
  expect(stdout.match(/[\w.-]+\(\d+,(?=\d+\): error)/g), stdout).toEqual(refused)
})
