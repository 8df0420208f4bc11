// Prerequisites: chromium
import { expect, test } from 'vitest'
import { openGuardedDoor } from './guarded-door.js'
import { expectText, PATIENT, useStage } from './stage.js'

const stage = useStage()

const press = (page, name: string) => page.getByRole('button', { name, exact: true }).click()
const stateOn = (page) => page.locator('.page-header .badge')

test('an empty cluster says how to start', async () => {
  await expectText((await stage.visit('/')).getByRole('main'), /Nothing has been submitted yet.*millrace run/)
})

test('a job is saved, rescaled and stopped from its page', async () => {
  const { job } = await stage.submit('--slots', '2', 'orders.ts')
  const page = await stage.visit(job)

  await press(page, 'Savepoint')
  await press(page, 'Take a savepoint')
  await expectText(page.getByRole('status'), /The savepoint is complete\. s3:\/\/.*\/savepoints\//)

  await press(page, 'Rescale')
  await page.getByLabel('Parallelism').fill('2')
  await press(page, 'Rescale the job')
  await expectText(page.getByRole('status'), 'The rescale to parallelism 2 is complete.')
  await page.getByRole('article', { name: 'look up customer ×2' }).waitFor()

  await press(page, 'Stop')
  await page.getByLabel(/^Drain first/).check()
  await press(page, 'Stop with a savepoint')
  await expectText(stateOn(page), 'FINISHED')
  const { operations } = await stage.api(job)
  expect(operations).toMatchObject([{ kind: 'savepoint' }, { parallelism: 2 }, { kind: 'stop', drain: true }])
  await expectText(page.getByRole('status'), operations[2].location)
  await page.getByRole('link', { name: 'Checkpoints' }).click()
  await expectText(page.getByRole('region', { name: 'Checkpoints' }), /\dsavepoint\d\d:/)
})

test('the log follows, a refusal is shown, and a job is cancelled with the keyboard alone', async () => {
  const { job, application } = await stage.submit('orders.ts')
  const page = await stage.visit(`${job}?tab=logs&find=cork`, { expectedErrors: /400.*rescale/ })
  const lines = page.getByRole('log').locator('.text')
  await expectText(lines, /^(Cork took \d+ orders\n?)+$/)
  await expect.poll(() => lines.count()).toBeGreaterThan(await lines.count())

  await press(page, 'Rescale')
  await page.getByLabel('Parallelism').fill('100')
  await page.keyboard.press('Enter')
  await expectText(page.getByRole('dialog').getByRole('alert'), /100 slots/)
  await page.keyboard.press('Escape')
  await page.getByRole('dialog').waitFor({ state: 'detached' })

  for (const key of ['Tab', 'Tab', 'Enter']) await page.keyboard.press(key)
  await expectText(page.getByRole('dialog'), 'Cancel "orders"?')
  expect((await stage.api(job)).state).toBe('RUNNING')
  for (const key of ['Tab', 'Enter']) await page.keyboard.press(key)
  await expectText(stateOn(page), 'CANCELED')
  await stage.reach(application, 'KILLED')
})

test('an application is cancelled, and a session is stopped', async () => {
  const page = await stage.visit((await stage.submit('orders.ts')).application)
  await press(page, 'Cancel')
  await press(page, 'Cancel the application')
  await expectText(stateOn(page), 'KILLED')

  const session = await stage.visit(`/applications/${await stage.cli('session', 'start')}`)
  await expectText(session.getByRole('region', { name: 'Jobs' }), 'No jobs yet')
  await press(session, 'Stop session')
  await press(session, 'Stop the session')
  await expectText(stateOn(session), 'FINISHED')
})

test('a bundle is submitted, after a source file and a wrong setting have been refused', async () => {
  await stage.cli('bundle', 'greeting.ts', '-o', 'greeting.mjs')
  const page = await stage.visit('/submit', { expectedErrors: /400.*drivers/ })
  await page.getByLabel('Bundle').setInputFiles(stage.pathOf('greeting.ts'))
  await page.getByLabel('Arguments').fill('--whom "the mill"')
  await press(page, 'Submit')
  await expectText(page.getByRole('alert'), /not a Millrace bundle.*millrace bundle/)

  await page.getByLabel('Bundle').setInputFiles(stage.pathOf('greeting.mjs'))
  await page.getByText('More options').click()
  await page.getByLabel('Settings').fill('paralelism.default=2')
  await press(page, 'Submit')
  await expectText(page.getByRole('alert'), 'Did you mean "parallelism.default"?')

  await page.getByLabel('Settings').fill(PATIENT)
  await press(page, 'Submit')
  await expectText(stateOn(page), 'FINISHED')
  await expectText(page.getByRole('heading', { level: 1 }), /^greeting$/)
  await page.getByRole('link', { name: 'Logs' }).click()
  await expectText(page.getByRole('log'), 'Hello, the mill')
})

test('behind tokens, a reader sees all and is refused a cancel, which a submitter may make', async () => {
  const { application } = await stage.submit('orders.ts')
  const { origin, tokens } = await openGuardedDoor(stage.endpoint())
  expect((await fetch(origin)).status).toBe(401)
  const cancelWith = async (password: string) => {
    const visit = { httpCredentials: { username: 'anyone', password }, expectedErrors: /403.*cancel/ }
    const page = await stage.visit(`${origin}/#${application}`, visit)
    await press(page, 'Cancel')
    await press(page, 'Cancel the application')
    return page
  }
  await expectText((await cancelWith(tokens.read)).getByRole('alert'), 'This token may only read.')
  await expectText(stateOn(await cancelWith(tokens.submit)), 'KILLED')
})

test('dead letters are offered for a redrive', async () => {
  const application = `/applications/${await stage.cli('session', 'start')}`
  const page = await stage.visit('/')
  // A real one takes five failed deliveries, so it is added to the API's answer.
  const deadLetters = [{ id: '1', type: 'tick', recordedAtMs: 0 }]
  const json = { ...(await stage.api(application)), deadLetters }
  await page.route(`**/api/v1${application}`, (route) => route.fulfill({ json }))
  await page.goto(new URL(`#${application}`, page.url()).href)
  await expectText(page.getByRole('main'), 'It has 1 dead letter: events (tick)')
  await press(page, 'Redrive')
  const [response] = await Promise.all([page.waitForResponse(`**${application}/redrive`), press(page, 'Queue them')])
  expect(await response.json()).toEqual({ redriven: 0 })
})
