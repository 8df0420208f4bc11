import { join } from 'node:path'
import { expect, test } from 'vitest'
import { createSandbox, ROOT } from '../../support/cli.js'
import { startProcess } from '../../support/processes.js'

const PROGRAM = `import { arg, defineJob, defineProgram, elements } from 'millrace'
const args = { n: arg.number(''), wait: arg.duration('').default(5), mode: arg.choice('', ['p', 'q']).optional() }
const typed = defineJob('typed', args, (env, { n }) => [
  env.from(elements([n])).collect().name('numbers'),
  env.from(elements(['a'])).collect('names'),
])
const plain = defineJob('plain', (env) => { env.from(elements([1])).collect() })
export default defineProgram('p', { args: { n: args.n }, jobs: { typed, plain } }, async ({ execute, args }) => {
  const result = await execute('typed', { n: args.n, wait: '5s' })
  result.collected() satisfies number[]
  result.collected('names') satisfies string[]
  ;(await execute('plain')).collected('any') satisfies unknown[]
  result.collected() satisfies string[] // refused
  result.collected('other') // refused
  await execute('other') // refused
  await execute('typed') // refused
  await execute('typed', { n: '1' }) // refused
  await execute('typed', { n: 1, mode: 'z' }) // refused
  await execute('typed', { n: 1, other: 2 }) // refused
  return args.other // refused
})`

test("a driver's job names, arguments and results are inferred from the published types", async () => {
  const { directory, write } = await createSandbox()
  const paths = { millrace: [join(ROOT, 'dist/types/stream/sdk/index.d.ts')] }
  const compilerOptions = { noEmit: true, strict: true, skipLibCheck: true, module: 'preserve', types: [], paths }
  await write('program.ts', PROGRAM)
  await write('tsconfig.json', JSON.stringify({ compilerOptions, files: ['program.ts'] }))
  const { stdout } = await startProcess(join(ROOT, 'node_modules/.bin/tsc'), ['--pretty', 'false'], { cwd: directory })
    .exited
  const refused = PROGRAM.split('\n').flatMap((line, index) => (line.endsWith('// refused') ? index + 1 : []))
  expect(
    [...stdout.matchAll(/^program\.ts\((\d+)/gm)].map(([, line]) => Number(line)),
    stdout,
  ).toEqual(refused)
})
