import { expect, test } from 'vitest'
import { resolveAddress, resolveJob } from '../../lib/cli/cloud/addressing.js'
import { currentUser, findSession } from '../../lib/cli/cloud/session-finder.js'
import { respell } from '../../lib/cli/flink-spellings.js'
import { modeOf } from '../../lib/cli/modes.js'
import { createProgram } from '../../lib/cli/program.js'

test.each([
  [{}, undefined, undefined],
  [{}, 'id', 'session'],
  [{ target: 'yarn-session' }, undefined, 'session'],
  [{ target: 'yarn-per-job' }, undefined, 'per-job'],
  [{ target: 'yarn-application', applicationOnly: true, deployMode: 'cluster' }, undefined, 'application'],
  [{ deployMode: 'client' }, undefined, 'per-job'],
  [{ deployMode: 'client' }, 'id', 'session'],
  [{ deployMode: 'cluster' }, undefined, 'application'],
])('%j with session %s is mode %s', (flags, session, mode) => {
  expect(modeOf(flags, session)).toBe(mode)
})

test.each([
  [{ target: 'sesion' }, undefined, /"sesion" is not supported.*"session"/],
  [{ deployMode: 'local' }, undefined, /client or cluster/],
  [{ target: 'session', deployMode: 'cluster' }, undefined, /-t session and --deploy-mode cluster ask for different/],
  [{ target: 'per-job', applicationOnly: true }, undefined, /run-application and -t per-job/],
  [{ target: 'per-job' }, 'id', /yarn\.application\.id/],
])('%j with session %s is refused', (flags, session, message) => {
  expect(() => modeOf(flags, session)).toThrow(message)
})

test.each([
  [
    'run -yqu hive -p 2 -yd -Da=b -ys 3 job.ts -yqu x',
    'run --queue hive -p 2 --detached -Da=b --slots 3 job.ts -yqu x',
  ],
  ['run --name -yqu job.ts', 'run --name -yqu job.ts'],
  ['session start -nm -tm -tm 1024', 'session start --name -tm --taskmanager-memory 1024'],
  ['list -yqu hive', 'list -yqu hive'],
])('respells `%s`', (given, read) => {
  expect(respell(createProgram(), given.split(' ')).join(' ')).toBe(read)
})

test('addresses a job by its name, or as the only live one, and never guesses between live ones', async () => {
  const job = (id, name, finishedAtMs?) => ({ id, name, finishedAtMs, state: finishedAtMs ? 'FINISHED' : 'RUNNING' })
  const jobs = [job('1', 'a', 5), job('2', 'a')]
  const api = { jobs: async () => jobs, application: async () => ({ jobs }) }
  expect(await resolveAddress(api, 'app', 'a')).toEqual({ applicationId: 'app', jobId: '2' })
  expect(await resolveJob(api, 'app', undefined)).toEqual({ applicationId: 'app', jobId: '2' })
  await expect(resolveAddress(api, 'app', 'b')).rejects.toThrow(/no job called "b". It has:\n {2}1 {2}FINISHED {2}a/)
  jobs.push(job('3', 'a'))
  await expect(resolveAddress(api, 'app', 'a')).rejects.toThrow('several jobs called "a"')
  await expect(resolveJob(api, 'app', undefined)).rejects.toThrow(/several jobs\..*\n {2}3 .*\n {2}2 /)
})

test("prefers the user's own session, and takes another's only when told to", async () => {
  const [theirs, mine] = [{ user: 'someone else' }, { user: currentUser() }]
  const api = (own) => ({ currentSession: async () => theirs, applications: async () => own })
  expect(await findSession(api([mine]), true)).toBe(mine)
  expect(await findSession(api([]), true)).toBe(theirs)
  expect(await findSession(api([]), false)).toBeUndefined()
})
