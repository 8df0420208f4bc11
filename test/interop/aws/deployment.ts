import { execFile } from 'node:child_process'
import { createHash } from 'node:crypto'
import { mkdtemp, readFile, rm } from 'node:fs/promises'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { basename, join, resolve } from 'node:path'
import { CloudFormation } from '@aws-sdk/client-cloudformation'
import { S3 } from '@aws-sdk/client-s3'
import { SQS } from '@aws-sdk/client-sqs'
import { serveThroughFunction } from '../../../infra/local/http-api.js'
import { answerFailures, listenOnLoopback } from '../../../infra/local/loopback.js'
import { PEERS } from '../peers/catalog.js'
import { runCommand } from '../peers/commands.js'
import { startGateway } from './gateway.js'
import { offlineEnvironment, startMoto } from './moto.js'
import { PackagedFunction } from './packaged-function.js'
import { grantsOf } from './permissions.js'
import { REGION, STAGE, Template } from './template.js'

export const TEMPLATE_FILE = 'cloudformation-template-update-stack.json'
const DATA_TYPES = ['AWS::DynamoDB::Table', 'AWS::SQS::Queue', 'AWS::S3::Bucket']

function runMillrace(args: string[], cwd: string, env: object) {
  return new Promise<{ code: number; stdout: string; stderr: string }>((done) => {
    const options = { cwd, env: { ...env, HOME: cwd, MILLRACE_STAGE: STAGE }, maxBuffer: 1 << 28, timeout: 600_000 }
    execFile(process.execPath, [resolve('bin/millrace.js'), ...args], options, (error, stdout, stderr) =>
      done({ code: error ? (error.code ?? 1) : 0, stdout, stderr }),
    )
  })
}

/** moto has no HTTP APIs in CloudFormation, so it is given the template's tables, queues and buckets alone. */
async function createDataResources(source, config) {
  const Resources = Object.fromEntries(
    Object.entries(source.Resources).filter(([, { Type }]) => DATA_TYPES.includes(Type)),
  )
  const Outputs = Object.fromEntries(Object.keys(Resources).map((id) => [id, { Value: { Ref: id } }]))
  Outputs.EventsQueueUrl = source.Outputs.EventsQueueUrl
  const stack = { StackName: `millrace-${STAGE}` }
  const cloudFormation = new CloudFormation(config)
  await cloudFormation.createStack({ ...stack, TemplateBody: JSON.stringify({ Resources, Outputs }) })
  const { Stacks } = await cloudFormation.describeStacks(stack)
  return Object.fromEntries(Stacks[0].Outputs.map(({ OutputKey, OutputValue }) => [OutputKey, OutputValue]))
}

/** Lambda's poller. */
async function poll(
  sqs: SQS,
  QueueUrl: string,
  target: PackagedFunction,
  state: { stopped: boolean; errors: unknown[] },
) {
  while (!state.stopped) {
    try {
      const { Messages = [] } = await sqs.receiveMessage({ QueueUrl, MaxNumberOfMessages: 10, WaitTimeSeconds: 20 })
      if (Messages.length === 0 || state.stopped) continue
      const { batchItemFailures } = await target.invoke({
        Records: Messages.map(({ MessageId, Body }) => ({ messageId: MessageId, body: Body })),
      })
      const done = Messages.filter(
        ({ MessageId }) => !batchItemFailures.some(({ itemIdentifier }) => itemIdentifier === MessageId),
      )
      const Entries = done.map(({ ReceiptHandle }, index) => ({ Id: `m${index}`, ReceiptHandle }))
      if (Entries.length > 0) await sqs.deleteMessageBatch({ QueueUrl, Entries })
    } catch (error) {
      if (!state.stopped) state.errors.push(error)
    }
  }
}

/** Packages the stack with `millrace deploy`, and runs its archives under Node 24 against moto, each with its role. */
export async function startDeployment(deployFlags: string[] = []) {
  const directory = await mkdtemp(join(tmpdir(), 'millrace-aws-'))
  const packageFolder = join(directory, 'package')
  const [moto, node, packaged] = await Promise.all([
    startMoto(),
    PEERS['lambda-node'].install(),
    runMillrace(
      ['deploy', '--package', packageFolder, ...deployFlags],
      directory,
      offlineEnvironment('http://127.0.0.1:1'),
    ),
  ])
  if (packaged.code !== 0) throw new Error(packaged.stderr)
  const config = {
    endpoint: moto.endpoint,
    region: REGION,
    credentials: { accessKeyId: 'operator', secretAccessKey: 'dummy' },
  }
  const source = JSON.parse(await readFile(join(packageFolder, TEMPLATE_FILE), 'utf8'))
  const ids = await createDataResources(source, config)
  const template = new Template(source, ids)
  const grants = Object.fromEntries(
    template.ofType('AWS::IAM::Role').map(({ id }) => [id, grantsOf(template.statementsOf(id))]),
  )

  const state = { stopped: false, errors: [] as unknown[] }
  const functions: Record<string, PackagedFunction> = {}
  const keyOf = (name: string) => name.replace(`millrace-${STAGE}-`, '')
  const gateway = await startGateway(moto.endpoint, grants, (name, event) => {
    functions[keyOf(name)].invoke(event).catch((error) => state.stopped || state.errors.push(error))
  })
  const sqs = new SQS({ ...config, useQueueUrlAsEndpoint: false })
  for (const { id, FunctionName: name, Handler, Role, Code, Environment, Timeout } of template.ofType(
    'AWS::Lambda::Function',
  )) {
    const archive = join(packageFolder, basename(Code.S3Key))
    const unpacked = join(directory, createHash('sha256').update(archive).digest('hex').slice(0, 8))
    await runCommand('python3', ['-m', 'zipfile', '-e', archive, unpacked])
    const [role] = Role['Fn::GetAtt']
    const environment = {
      ...offlineEnvironment(gateway.endpoint, role),
      TMPDIR: directory,
      ...template.resolve(Environment.Variables),
    }
    const each = new PackagedFunction({
      name,
      role,
      handler: Handler,
      directory: unpacked,
      node,
      environment,
      timeoutMs: Timeout * 1000,
    })
    functions[keyOf(name)] = each
    for (const { FunctionName, EventSourceArn } of template.ofType('AWS::Lambda::EventSourceMapping')) {
      if (FunctionName['Fn::GetAtt'][0] === id) void poll(sqs, ids[EventSourceArn['Fn::GetAtt'][0]], each, state)
    }
  }

  const throughApi = (request, response) =>
    serveThroughFunction((event) => functions.api.invoke(event), request, response)
  const door = createServer((request, response) => answerFailures(throughApi, request, response))
  door.keepAliveTimeout = 0
  const endpoint = `http://127.0.0.1:${await listenOnLoopback(door, 0)}`
  const halt = () => {
    state.stopped = true
    for (const each of Object.values(functions)) each.stop()
  }
  return {
    ...{ directory, packageFolder, template, ids, grants, functions, endpoint, node, config, sqs, halt },
    calls: gateway.calls,
    errors: state.errors,
    s3: new S3({ ...config, forcePathStyle: true }),
    millrace: (args: string[], token = '') =>
      runMillrace(args, directory, {
        ...offlineEnvironment(moto.endpoint),
        MILLRACE_ENDPOINT: endpoint,
        MILLRACE_TOKEN: token,
      }),
    async stop() {
      halt()
      door.close().closeAllConnections()
      gateway.stop()
      moto.stop()
      await rm(directory, { recursive: true, force: true })
    },
  }
}

export type Deployment = Awaited<ReturnType<typeof startDeployment>>
