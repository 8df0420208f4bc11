import { InvokeCommand, LambdaClient } from '@aws-sdk/client-lambda'
import { mockClient } from 'aws-sdk-client-mock'
import { expect, onTestFinished, test } from 'vitest'
import { clusterSettingsOf } from '../../../lib/platform/aws/ports.js'
import { LambdaLauncher } from '../../../lib/platform/lambda/launcher.js'

const environment = {
  MILLRACE_WORKER_FUNCTIONS: '4096=large 1024=small 2048=medium',
  AWS_REGION: 'us-east-1',
  AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
  AWS_ACCESS_KEY_ID: 'local',
  AWS_SECRET_ACCESS_KEY: 'local',
}

test('a container gets the smallest function that has the memory for it', async () => {
  const lambda = mockClient(LambdaClient)
  onTestFinished(() => lambda.restore())
  const launcher = new LambdaLauncher(environment)
  for (const memoryMb of [128, 1024, 1025, 4096]) await launcher.launch({ memoryMb })
  const names = lambda.commandCalls(InvokeCommand).map(({ args }) => args[0].input.FunctionName)
  expect(names).toEqual(['small', 'small', 'medium', 'large'])
  await expect(launcher.launch({ memoryMb: 4097 })).rejects.toThrow('no function of 4097 MB')
})

test('no setting lets a container be admitted that no function could run', () => {
  const MILLRACE_CLUSTER_SETTINGS = '{"yarn.scheduler.maximum-allocation-mb":20480}'
  expect(clusterSettingsOf({ ...environment, MILLRACE_CLUSTER_SETTINGS }).maximumAllocationMb).toBe(4096)
})
