import { applicationIdOf, containerIdOf } from '../../../core/lifecycle/attempt.js'
import type { Read } from '../wire/schema.js'
import type { ApplicationId, AttemptId, ContainerId } from './records.js'

export const applicationName = ({ clusterStartMs, count }: Read<typeof ApplicationId>): string =>
  applicationIdOf(clusterStartMs, count)

export const containerName = ({ attempt, number }: Read<typeof ContainerId>): string =>
  containerIdOf(applicationName(attempt.application), attempt.number, number)

const numberIn = (id: string, place: number): number => Number(id.split('_')[place])

/** Each takes its own kind of id, or any that extends it. */
export const applicationRecord = (id: string): Read<typeof ApplicationId> => ({
  clusterStartMs: numberIn(id, 1),
  count: numberIn(id, 2),
})

export const attemptRecord = (id: string): Read<typeof AttemptId> => ({
  application: applicationRecord(id),
  number: numberIn(id, 3),
})

export const containerRecord = (id: string): Read<typeof ContainerId> => ({
  attempt: attemptRecord(id),
  number: numberIn(id, 4),
})
