import { POD_PRICES } from '../../../lib/core/cost/prices.js'
import { dollarsOf, scaled, total, type Unit, type Usage } from '../../../lib/core/cost/usage.js'
import type { Measurements } from './measure.js'

const MONTH_HOURS = 730
const MONTH_MINUTES = MONTH_HOURS * 60
const WORKER_GB = 2
/** A worker retires a minute before its 15 are up. */
const MINUTES_PER_WORKER = 14
/** Assumed for a worker's start and end, during which it does no work. */
const OVERHEAD_SECONDS = 3
/** Lambda keeps up to five long polls of 20 s open on each of the two queues. */
const IDLE_POLLS_PER_MINUTE = 2 * 5 * 3
const ALARMS = 3
/** A TaskManager of 1 vCPU and 2 GB, and a master of half that. */
const PODS_HOURLY = 1.5 * (POD_PRICES.vcpu + 2 * POD_PRICES.gb)

const COUNTED: [Unit, string][] = [
  ['lambdaRequests', 'Invocations'],
  ['sqsRequests', 'SQS requests'],
  ['dynamoDbWrites', 'DynamoDB write units'],
  ['dynamoDbReads', 'DynamoDB read units'],
  ['s3Writes', 'S3 writes and lists'],
  ['s3Reads', 'S3 reads'],
  ['httpRequests', 'HTTP requests'],
]

const SERVICES: Record<string, Unit[]> = {
  Lambda: ['lambdaRequests', 'lambdaGbSeconds'],
  SQS: ['sqsRequests'],
  DynamoDB: ['dynamoDbWrites', 'dynamoDbReads'],
  S3: ['s3Writes', 's3Reads'],
  'API, alarms': ['httpRequests', 'alarmMonths'],
}

const table = (head: string[], rows: unknown[][]) =>
  [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')

const money = (dollars: number) => `$${dollars === 0 ? 0 : dollars < 0.01 ? dollars.toFixed(5) : dollars.toFixed(2)}`

const workerTime = (seconds: number): Usage => ({ lambdaGbSeconds: seconds * WORKER_GB })

/** The tables of docs/reference/cost.md. */
export function report({ idleSweep, oneMinuteJob, runningMinute, handover }: Measurements): string {
  const idle = total(scaled(total(idleSweep, { sqsRequests: IDLE_POLLS_PER_MINUTE }), MONTH_MINUTES), {
    alarmMonths: ALARMS,
  })
  const requests = scaled(runningMinute, MONTH_MINUTES)
  const handovers = scaled(total(handover, workerTime(OVERHEAD_SECONDS)), MONTH_MINUTES / MINUTES_PER_WORKER)
  const month = total(requests, handovers, workerTime(MONTH_MINUTES * 60))
  const counts = {
    'An idle sweep': idleSweep,
    'A one-minute job': oneMinuteJob,
    'A running minute': runningMinute,
    'A handover': handover,
  }
  const costs = {
    'Idle, a month': idle,
    'A one-minute job': total(oneMinuteJob, workerTime(60 + OVERHEAD_SECONDS)),
    'A job that runs all month': month,
  }
  const share = (usage: Usage, units: Unit[]) => dollarsOf(Object.fromEntries(units.map((unit) => [unit, usage[unit]])))
  // The control plane's requests are the same for both, so only the workers are compared.
  const functionHourly = (dollarsOf(month) - dollarsOf(requests)) / MONTH_HOURS
  const pods = {
    'In a cluster that exists': PODS_HOURLY,
    'In a cluster of their own': PODS_HOURLY + POD_PRICES.cluster,
  }
  const breakEven = (hourly: number) =>
    hourly < functionHourly
      ? `Busy over ${Math.round((MONTH_HOURS * hourly) / functionHourly)} hours a month (${Math.round((100 * hourly) / functionHourly)}%)`
      : `Never for one such job; from ${Math.ceil(POD_PRICES.cluster / (functionHourly - PODS_HOURLY))} that never stop`
  return [
    table(
      ['', ...Object.keys(SERVICES), 'Total'],
      Object.entries(costs).map(([name, usage]) => [
        name,
        ...Object.values(SERVICES).map((units) => money(share(usage, units))),
        `**${money(dollarsOf(usage))}**`,
      ]),
    ),
    table(
      ['Pods that stay up', 'The job, all month', 'Cheaper than functions when'],
      Object.entries(pods).map(([name, hourly]) => [
        name,
        money(hourly * MONTH_HOURS + dollarsOf(requests)),
        breakEven(hourly),
      ]),
    ),
    table(
      ['', ...Object.keys(counts)],
      COUNTED.map(([unit, name]) => [name, ...Object.values(counts).map((usage) => Math.round(usage[unit] ?? 0))]),
    ),
  ].join('\n\n')
}
