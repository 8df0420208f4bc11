import { expect, test } from 'vitest'
import { applicationMethods } from '../../../lib/api/yarn-rpc/protocols/application-methods.js'

test('containers that were kept across attempts are listed under the latest', async () => {
  const container = (attempt, number, state) => ({ id: `container_5_0001_0${attempt}_00000${number}`, attempt, state })
  const application = {
    id: 'application_5_0001',
    attempts: [{ number: 1 }, { number: 2 }],
    containers: [container(1, 1, 'COMPLETE'), container(1, 2, 'RUNNING'), container(2, 1, 'RUNNING')],
  }
  const { getContainers } = applicationMethods({ control: { applications: { view: async () => application } } })
  const listedUnder = async (number) => {
    const { reports } = await getContainers.answer({ id: { application: { clusterStartMs: 5, count: 1 }, number } })
    return reports.map(({ id }) => `${id.attempt.number}/${id.number}`)
  }
  expect(await listedUnder(2)).toEqual(['1/2', '2/1'])
  expect(await listedUnder(1)).toEqual(['1/2'])
})
