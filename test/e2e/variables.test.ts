import { expect, test } from 'vitest'
import { createSandbox } from '../support/cli.js'

const JOB = `import { defineJob, elements } from 'millrace'
const atLoad = process.env.REGION_NAME ?? null
export default defineJob('region', (env) => {
  env.from(elements([0])).map(() => [atLoad, process.env.FROM_DEV]).collect()
})`

test('a variable reaches a job on a running cloud, and no other job of its session', async () => {
  const sandbox = await createSandbox()
  await sandbox.write('job.ts', JOB)
  await sandbox.dev([], { FROM_DEV: 'dev', MILLRACE_PASS_ENV: 'FROM_DEV' })
  await sandbox.run(['session', 'start'])
  const shell = { REGION_NAME: 'north', FROM_DEV: 'dev' }

  const given = await sandbox.run(['run', '-e', 'REGION_NAME', 'job.ts'], shell)
  expect(JSON.parse(given.stdout)).toEqual(['north', 'dev'])
  expect(given.stderr).not.toContain('Warning')

  const forgotten = await sandbox.run(['run', 'job.ts'], shell)
  expect(JSON.parse(forgotten.stdout)).toEqual([null, 'dev'])
  expect(forgotten.stderr).toContain("will not get this shell's REGION_NAME. Add -e REGION_NAME")
})
