import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { objectKeys } from '../../lib/core/protocol/object-keys.js'
import { createCluster } from './cluster.js'

// A new release's worker meets what the old one queued. The fixture is never written again: it holds the launch request
// of one of two TaskManagers, its directives, and the frames that the other sent it.
const fixture = (name: string) => readFileSync(new URL(`../fixtures/formats/${name}`, import.meta.url))

test('a worker follows a launch request, a directive and frames of version 1, with a bundle of version 1', async () => {
  const { launchRequest, messages } = JSON.parse(String(fixture('worker-messages-v1.json')))
  const [run, frames, stop] = messages
  const [deployment] = run.directive.deployments
  const { services, launch } = createCluster()
  services.objects.stored.set(objectKeys.bundle(deployment.program.bundleHash), fixture('bundle-v1.mjs'))
  const worker = launch(launchRequest.containerId, launchRequest)
  for (const message of [run, frames]) await services.inboxes.send(launchRequest.containerId, message)
  await worker.until(deployment, { state: 'ended' })
  await services.inboxes.send(launchRequest.containerId, stop)
  await worker.returned

  expect(services.lines('print')).toEqual(['4'])
  expect(worker.latest().exit).toEqual({ reason: 'stopped' })
})
