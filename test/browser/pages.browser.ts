// Prerequisites: chromium
import { beforeAll, expect, test } from 'vitest'
import { expectText, useStage } from './stage.js'

const MARKUP = '<img src=x onerror=alert(1)><b>bold</b>'
const NO_RESTARTS = '-Drestart-strategy.type=none'

const stage = useStage()
let running
let waiting
let failed
let markup

const region = (page, name: string) => page.getByRole('region', { name, exact: true })
const follow = (page, name: string | RegExp) => page.getByRole('link', { name, exact: true }).click()

beforeAll(async () => {
  running = await stage.submit('-p', '2', '--slots', '2', '-yqu', 'reports', 'orders.ts', '--slow')
  await stage.reach(running.job, 'RUNNING')
  waiting = await stage.submit('-yqu', 'reports', '-Dpipeline.name=next in line', 'orders.ts')
  failed = await stage.submit(NO_RESTARTS, 'refunds.ts')
  markup = await stage.submit(NO_RESTARTS, 'markup.ts')
  await stage.reach(failed.application, 'FAILED')
  await stage.reach(markup.application, 'FAILED')
})

test('the overview shows the use of queues, and its search and filters are in the link', async () => {
  const page = await stage.visit('/')
  await expectText(region(page, 'Queues').getByRole('row', { name: /reports/ }), '2 GB of 2 GB')
  const names = (shown) => expect.poll(() => region(shown, 'Applications').locator('tbody a').allTextContents())
  await names(page).toEqual([MARKUP, 'refunds', 'next in line', 'orders'])
  await page.getByLabel('State').selectOption('Failed')
  await names(page).toEqual([MARKUP, 'refunds'])
  await page.getByLabel('Search').fill('FUND')
  await names(page).toEqual(['refunds'])
  await names(await stage.visit(page.url())).toEqual(['refunds'])
  await page.getByLabel('Search').fill('nothing of the kind')
  await follow(page, 'Clear the search and filters')
  await follow(page, 'reports')
  await names(page).toEqual(['next in line', 'orders'])
})

test('a running job has rates, backpressure and watermarks on its graph, and charts', async () => {
  const page = await stage.visit(running.job)
  await expectText(page.getByRole('article', { name: 'look up customer ×2' }), /[1-9][\d.]*\/s in/)
  await expectText(page.getByRole('article', { name: /^paid/ }), /Backpressure([6-9]\d|100)%Watermark20\d\d-/)
  await expectText(region(page, 'Throughput'), /Written[\d.]+K?\/s/)
  await expectText(region(page, 'Watermark lag'), /Lag\d/)
})

test('each of the four levels draws its own graph, and slots hold their subtasks', async () => {
  const page = await stage.visit(running.job)
  const { streamGraph, jobGraph, executionGraph } = await stage.api(`${running.job}/plan`)
  const levels = {
    Stream: streamGraph.nodes,
    Execution: executionGraph.subtasks,
    Job: jobGraph.vertices,
    Physical: executionGraph.subtasks,
  }
  for (const [level, nodes] of Object.entries(levels)) {
    await follow(page, level)
    await expect.poll(() => page.getByRole('article').count()).toBe(nodes.length)
  }
  await expectText(region(page, 'Graph'), /TaskManager 01_0+1/)
  await follow(page, 'Slots')
  const slots = page.getByRole('region', { name: /^TaskManager/ }).getByRole('listitem')
  await expectText(slots, /^Slot 1.*count by shop.*1\/2.*archive1\/1\nSlot 2.*count by shop.*2\/2/)
})

test("YARN's trackingUrl leads to the application, with its phases, cost, containers and attempts", async () => {
  const page = await stage.visit((await stage.get(`/ws/v1/cluster/apps/${running.id}`)).app.trackingUrl)
  await expectText(region(page, 'Timeline'), /Launching [\d.]+ m?s.*Deploying [\d.]+ m?s.*Running \d/)
  await expectText(page.locator('.stats'), /Estimated cost so far(< )?\$0\.0/)
  await follow(page, /^Containers/)
  await expectText(region(page, 'Containers'), /container_.*RUNNINGTaskManager2 GB, 2 vcores2 of 2/)
  await expectText(region(page, 'Attempts'), /appattempt_.*RUNNING/)
})

test.each(['application', 'job'])("a waiting %s says why, in the API's own words", async (level) => {
  const page = await stage.visit(waiting[level])
  const { findings } = await stage.api(`${waiting.application}/diagnosis`)
  // The time that it has waited moves on between two reads.
  const wordsOf = (text: string) => text.replace(/\d[\d.,]*( ?(ms|min|s|m)\b)?/g, '#').replace(/#( #)+/g, '#')
  expect(findings[0].summary).toContain('reports')
  for (const text of findings.flatMap(({ summary, nextStep }) => (nextStep ? [summary, nextStep] : [summary]))) {
    await expect.poll(async () => wordsOf(await region(page, 'Diagnosis').textContent())).toContain(wordsOf(text))
  }
})

test("a failed job opens at its root cause, with the user's own lines", async () => {
  const page = await stage.visit(failed.application)
  await region(page, 'Jobs').getByRole('link', { name: 'refunds' }).click()
  const cause = region(page, "Root cause in the job's code")
  await expectText(cause, 'RangeError: "twelve" is not an amount')
  await expectText(cause.locator('figcaption'), /^refunds\.ts:5:\d+$/)
  await expectText(cause.locator('mark'), /^ {2}if \(Number\.isNaN\(amount\)\) throw new RangeError/)
  await expectText(cause.locator('figure'), 'function amountOf(text: string) {')
  expect(await page.getByRole('button', { name: 'Cancel' }).count()).toBe(0)
})

test('markup in a name, a log, an error or a source line stays text', async () => {
  const page = await stage.visit('/')
  const views = [
    ['/', 'Applications'],
    [markup.application, 'Timeline'],
    [`${markup.application}?tab=logs`, 'Logs'],
    [`${markup.job}?tab=graph`, 'Graph'],
    [`${markup.job}?tab=slots`, 'Slots'],
    [`${markup.job}?tab=exceptions`, "Root cause in the job's code"],
  ]
  for (const [path, name] of views) {
    await page.goto(new URL(`#${path}`, page.url()).href)
    await expectText(region(page, name), MARKUP)
    expect(await page.locator('main :is(img, b, script)').count()).toBe(0)
  }
  await expectText(page.locator('mark'), '</pre><script>alert(2)</script>')
  expect(await page.getByRole('heading', { level: 1 }).textContent()).toBe(MARKUP)
  expect(await page.title()).toBe(`${MARKUP} · FAILED · Millrace`)
})

test('the browser itself refuses a string as markup', async () => {
  const page = await stage.visit('/', { expectedErrors: /Trusted|CSP violation|Content Security Policy/ })
  await expect(page.evaluate(() => document.body.insertAdjacentHTML('beforeend', '<b>'))).rejects.toThrow('TrustedHTML')
})

test('polling pauses in a hidden tab, and stops for a job that is over', async () => {
  const page = await stage.visit('/')
  await page.clock.install()
  let requests = 0
  page.on('request', () => requests++)
  const requestsInAMinute = async () => {
    const before = requests
    await page.clock.fastForward(60_000)
    await page.waitForTimeout(1000)
    return requests - before
  }
  const setHidden = (value: boolean) =>
    page.evaluate((hidden) => {
      Object.defineProperty(document, 'hidden', { value: hidden, configurable: true })
      document.dispatchEvent(new Event('visibilitychange'))
    }, value)

  await follow(page, 'orders')
  await expectText(region(page, 'Timeline'), 'Running')
  await expect.poll(requestsInAMinute).toBeGreaterThan(0)
  await setHidden(true)
  await expect.poll(requestsInAMinute).toBe(0)
  expect(await requestsInAMinute()).toBe(0)
  await setHidden(false)
  await expect.poll(requestsInAMinute).toBeGreaterThan(0)

  await page.goto(new URL(`#${failed.job}?tab=logs`, page.url()).href)
  await expectText(page.getByRole('main'), /streaming job.*Error.*RangeError.*Nothing was logged/)
  expect(await requestsInAMinute()).toBe(0)
})

test('a page keeps its data while the API is away, says so, and recovers', async () => {
  const page = await stage.visit(running.job, { expectedErrors: /ERR_INTERNET_DISCONNECTED/ })
  await page.getByRole('article').first().waitFor()
  await page.context().setOffline(true)
  await expectText(page.getByRole('alert'), 'Could not update the job. Millrace does not answer.')
  expect(await page.getByRole('article').count()).toBeGreaterThan(0)
  await page.context().setOffline(false)
  await expect.poll(() => page.getByRole('alert').count()).toBe(0)
})

test('a link to nothing says so', async () => {
  const missing = await stage.visit('/applications/application_1_0001', { expectedErrors: /404/ })
  await expectText(missing.getByRole('main'), /application_1_0001.*It may have expired/)
  await expectText((await stage.visit('/applications/applic')).getByRole('main'), 'This link leads nowhere')
})

test('the theme follows the system until one is chosen, which is remembered', async () => {
  const page = await stage.visit('/', { colorScheme: 'dark' })
  const background = () => page.evaluate(() => getComputedStyle(document.documentElement).backgroundColor)
  const dark = await background()
  await page.getByLabel('Theme').selectOption('Light')
  const light = await background()
  expect(light).not.toBe(dark)
  await page.reload()
  await expect.poll(background).toBe(light)
})
