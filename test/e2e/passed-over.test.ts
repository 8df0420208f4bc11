import { expect, test } from 'vitest'
import { createSandbox } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'
import { applicationIdIn } from './cli-jobs.js'

const JOB = `import { defineJob, files } from 'millrace'
export default defineJob('reads', (env) => env.from(files.text('in', { watch: '100ms' })).print())`

test('what a source passes over shows in the log, the API, the metrics and status, also once the job has ended', async () => {
  const millrace = await createSandbox()
  const { endpoint } = await millrace.dev()
  await millrace.write('in/a.txt', 'a\n')
  const examples = [await millrace.write('in/.b\u001b[2J', 'b\n'), await millrace.write('in/_SUCCESS', '')]
  const run = millrace.start(['run', '-p', '2', '--slots', '2', await millrace.write('job.ts', JOB)])
  await waitFor('the warning', () => run.stderr.includes('Passed over 2 paths'))
  const id = applicationIdIn(run.stderr)
  const text = async (path: string) => (await fetch(endpoint + path)).text()
  await waitFor('the metric', async () =>
    /millrace_operator_passed_over\{.*unit="path"\} 2\n/.test(await text('/metrics')),
  )

  expect((await millrace.run(['stop', id])).code).toBe(0)
  const [job] = JSON.parse(await text(`/api/v1/applications/${id}`)).jobs
  expect(job.operators.map(({ passedOver }) => passedOver)).toEqual([
    [{ reason: expect.stringContaining('includeHidden'), unit: 'path', count: 2, examples }],
    undefined,
  ])
  const { stdout } = await millrace.run(['status', id])
  expect(stdout).toMatch(/Passed over\n +watched-text-files: 2 paths \(.*_SUCCESS\)\. Names that/)
  expect(stdout + run.stderr).not.toContain('\u001b')
})
