import { InputError } from '../../core/protocol/failure.js'
import { clusterSettings, parseClusterSettings } from '../../core/settings/cluster-settings.js'

/** Lambda allows 4 KB for a function's whole environment, and the stack's own variables take under 1 KB. */
const SETTINGS_LIMIT_BYTES = 3000
/** IAM's default quota for one role. */
const MOST_POLICIES = 10

export interface DeployChoices {
  /** Cluster settings, as text by key. */
  settings: Record<string, string>
  allowRead?: string[]
  allowWrite?: string[]
  workerPolicy?: string[]
  alarmEmail?: string
  reservedConcurrency: boolean
}

interface ServiceFunction {
  role: string
  memorySize: number
  reservedConcurrency?: number
  package: { patterns: string[] }
}

/** As much of serverless.yml as a deployment changes. */
export interface Service {
  provider: { environment: Record<string, unknown> }
  functions: Record<string, ServiceFunction>
  resources: unknown[]
}

const isWorker = ({ role }: ServiceFunction): boolean => role === 'WorkerRole'

function grants(flag: string, locations: string[] = [], actions: string[]): object[] {
  const arnOf = (resource: string): object => ({
    'Fn::Join': [':', ['arn', { Ref: 'AWS::Partition' }, `s3:::${resource}`]],
  })
  return locations.flatMap((location) => {
    const [, bucket, path = ''] = /^s3:\/\/([a-z\d][a-z\d.-]{1,61}[a-z\d])(?:\/([^*?$]*?)\/*)?$/.exec(location) ?? []
    if (!bucket)
      throw new InputError(`${flag} takes s3://BUCKET or s3://BUCKET/PATH with no wildcard, not "${location}".`)
    const objects = path === '' ? [`${bucket}/*`] : [`${bucket}/${path}`, `${bucket}/${path}/*`]
    return [
      { Effect: 'Allow', Action: ['s3:ListBucket'], Resource: arnOf(bucket) },
      { Effect: 'Allow', Action: actions, Resource: objects.map(arnOf) },
    ]
  })
}

/** osls merges these into the resources of the same names. */
function addedResources({ allowRead, allowWrite, workerPolicy = [], alarmEmail }: DeployChoices): object {
  const resources: Record<string, object> = {}
  const Statement = [
    ...grants('--allow-read', allowRead, ['s3:GetObject']),
    ...grants('--allow-write', allowWrite, [
      's3:AbortMultipartUpload',
      's3:DeleteObject',
      's3:GetObject',
      's3:PutObject',
    ]),
  ]
  if (Statement.length > 0) {
    const PolicyDocument = { Version: '2012-10-17', Statement }
    const Properties = { RoleName: { Ref: 'WorkerRole' }, PolicyName: 'data', PolicyDocument }
    resources.WorkerDataPolicy = { Type: 'AWS::IAM::RolePolicy', Properties }
    // A driver beside a JobManager reaches what its jobs reach.
    const forJobManagers = { ...Properties, RoleName: { Ref: 'MasterPodRole' } }
    resources.MasterPodDataPolicy = { Type: 'AWS::IAM::RolePolicy', Properties: forJobManagers }
  }
  const ManagedPolicyArns = [...new Set(workerPolicy)]
  const wrong = ManagedPolicyArns.find((arn) => !/^arn:[\w-]+:iam::(\d{12}|aws):policy\/[\w+=,.@/-]+$/.test(arn))
  if (wrong !== undefined) throw new InputError(`--worker-policy takes the ARN of an IAM policy, not "${wrong}".`)
  if (ManagedPolicyArns.length > MOST_POLICIES) throw new InputError(`A role takes at most ${MOST_POLICIES} policies.`)
  if (ManagedPolicyArns.length > 0) {
    for (const role of ['WorkerRole', 'MasterPodRole']) resources[role] = { Properties: { ManagedPolicyArns } }
  }
  if (alarmEmail !== undefined) {
    if (!/^[^\s@$]+@[^\s@$]+$/.test(alarmEmail))
      throw new InputError(`--alarm-email takes an address, not "${alarmEmail}".`)
    const Properties = { TopicArn: { Ref: 'AlarmTopic' }, Protocol: 'email', Endpoint: alarmEmail }
    resources.AlarmSubscription = { Type: 'AWS::SNS::Subscription', Properties }
  }
  return resources
}

function settingsVariable(settings: Record<string, string>): string {
  const text = JSON.stringify(settings)
  if (Buffer.byteLength(text) <= SETTINGS_LIMIT_BYTES) return text
  throw new InputError(
    `The cluster settings take ${Buffer.byteLength(text)} bytes, but a function's environment has room for ` +
      `${SETTINGS_LIMIT_BYTES}. Define fewer queues, or leave out settings that have their default value.`,
  )
}

/** serverless.yml, with a user's choices worked in. */
export function customise(service: Service, choices: DeployChoices): Service {
  const cluster = parseClusterSettings(choices.settings)
  const sizesMb = Object.values(service.functions).flatMap((each) => (isWorker(each) ? each.memorySize : []))
  if (cluster.maximumAllocationMb > Math.max(...sizesMb)) {
    const { key } = clusterSettings.maximumAllocationMb
    throw new InputError(
      `${key} is ${cluster.maximumAllocationMb}, but the largest worker has ${Math.max(...sizesMb)} MB.`,
    )
  }
  const reserved = (each: ServiceFunction): number | undefined => {
    if (!choices.reservedConcurrency) return undefined
    return isWorker(each) ? Math.ceil((2 * cluster.memoryMb) / each.memorySize) : each.reservedConcurrency
  }
  const environment = { ...service.provider.environment, MILLRACE_CLUSTER_SETTINGS: settingsVariable(choices.settings) }
  return {
    ...service,
    provider: { ...service.provider, environment },
    functions: Object.fromEntries(
      Object.entries(service.functions).map(([name, each]) => [name, { ...each, reservedConcurrency: reserved(each) }]),
    ),
    resources: [...service.resources, { Resources: addedResources(choices) }],
  }
}
