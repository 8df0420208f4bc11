// Prerequisites: chromium
import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { ROOT } from '../support/cli.js'
import { expectText, useStage } from './stage.js'

const LOOKS = {
  light: { colorScheme: 'light' },
  dark: { colorScheme: 'dark' },
  narrow: { colorScheme: 'light', viewport: { width: 380, height: 800 } },
} as const
/** The charts start empty, so the picture for the README needs a wait. */
const CHART_WAIT_MS = Number(process.env.MILLRACE_CHART_WAIT_MS ?? 0)

const stage = useStage()
let pages: Record<string, string>

beforeAll(async () => {
  const failed = await stage.submit('-Drestart-strategy.type=none', 'refunds.ts')
  const running = await stage.submit('-p', '3', '--slots', '2', 'orders.ts')
  const slow = await stage.submit('-yqu', 'reports', '-Dpipeline.name=daily report', 'orders.ts', '--slow')
  await stage.reach(slow.job, 'RUNNING')
  const waiting = await stage.submit('-yqu', 'reports', '-Dpipeline.name=weekly report', 'orders.ts')
  await stage.cli('session', 'start')
  const session = await stage.submit('greeting.ts', '--whom', 'world')
  await stage.reach(session.job, 'FINISHED')
  await stage.reach(running.job, 'RUNNING')
  await stage.reach(failed.application, 'FAILED')
  const tabs = (prefix: string, path: string, parameter: string, values: string[]) =>
    Object.fromEntries(values.map((value) => [`${prefix}-${value}`, `${path}?${parameter}=${value}`]))
  pages = {
    overview: '/',
    submit: '/submit',
    ...tabs('application', running.application, 'tab', ['summary', 'containers', 'logs']),
    'application-waiting': waiting.application,
    'application-session': session.application,
    'job-waiting': waiting.job,
    'job-failed': failed.job,
    'job-backpressured': slow.job,
    ...tabs('job', running.job, 'tab', ['slots', 'checkpoints', 'exceptions']),
    ...tabs('graph', running.job, 'level', ['stream', 'execution', 'physical', 'job']),
  }
})

test.each(Object.entries(LOOKS))('every page fits the window, and leaves a picture: %s', async (look, options) => {
  const page = await stage.visit('/', options)
  const picture = (name: string, fullPage: boolean) =>
    page.screenshot({ path: join(ROOT, 'out/screenshots', `${name}.${look}.png`), fullPage })
  for (const [name, path] of Object.entries(pages)) {
    await page.goto(new URL(`#${path}`, page.url()).href)
    await page.locator('.card').first().waitFor()
    if (/^graph|backpressured/.test(name)) await expectText(page.getByRole('article'), /\dK?\/s/)
    if (name === 'graph-job' && look === 'light') await page.waitForTimeout(CHART_WAIT_MS)
    await expect.poll(() => page.locator('.loading, .notice:empty').count()).toBe(0)
    await picture(name, true)
    expect
      .soft(await page.evaluate(() => document.documentElement.scrollWidth - innerWidth), name)
      .toBeLessThanOrEqual(0)
  }
  await page.getByRole('button', { name: 'Rescale' }).click()
  await picture('dialog', false)
})
