import { arnOf } from './template.js'

/** One thing that IAM would be asked to allow. */
export interface Need {
  action: string
  resource: string
  leadingKeys?: string[]
}

export interface AwsRequest {
  method: string
  url: URL
  headers: Record<string, string>
  body: Buffer
}

function dynamoNeeds(action: string, input): Need[] {
  const parts = input.RequestItems ? Object.entries(input.RequestItems) : [[input.TableName, input]]
  return parts.map(([table, part]) => {
    const items = Array.isArray(part)
      ? part.map((write) => write.DeleteRequest?.Key ?? write.PutRequest.Item)
      : (part.Keys ?? [part.Key ?? part.Item ?? { pk: part.ExpressionAttributeValues[':pk'] }])
    return {
      action: `dynamodb:${action}`,
      resource: arnOf('dynamodb', `table/${table}`),
      leadingKeys: items.map(({ pk }) => pk.S),
    }
  })
}

function s3Needs({ method, url, headers, body }: AwsRequest): Need[] {
  const need = (action: string, path: string) => ({ action: `s3:${action}`, resource: `arn:aws:s3:::${path}` })
  const path = decodeURIComponent(url.pathname)
    .replace(/^\/([^/]*)\/$/, '/$1')
    .slice(1)
  if (url.searchParams.has('list-type')) return [need('ListBucket', path)]
  if (url.searchParams.has('delete')) {
    return [...body.toString().matchAll(/<Key>(.*?)<\/Key>/g)].map(([, key]) => need('DeleteObject', `${path}/${key}`))
  }
  if (!path.includes('/')) throw new Error(`No rule says what ${method} ${url} needs.`)
  if (method === 'GET' || method === 'HEAD') return [need('GetObject', path)]
  if (method === 'DELETE')
    return [need(url.searchParams.has('uploadId') ? 'AbortMultipartUpload' : 'DeleteObject', path)]
  const source = headers['x-amz-copy-source']
  return [
    need('PutObject', path),
    ...(source ? [need('GetObject', decodeURIComponent(source).replace(/^\//, ''))] : []),
  ]
}

export function needsOf(request: AwsRequest): Need[] {
  const [api, action] = request.headers['x-amz-target']?.split('.') ?? []
  if (api === 'DynamoDB_20120810') return dynamoNeeds(action, JSON.parse(request.body.toString()))
  if (api === 'AmazonSQS') {
    const { QueueName, QueueUrl } = JSON.parse(request.body.toString())
    return [
      {
        action: `sqs:${action.replace(/Batch$/, '')}`,
        resource: arnOf('sqs', QueueName ?? QueueUrl.split('/').at(-1)),
      },
    ]
  }
  const invoked = /^\/2015-03-31\/functions\/(.*)\/invocations$/.exec(request.url.pathname)?.[1]
  return invoked
    ? [{ action: 'lambda:InvokeFunction', resource: arnOf('lambda', `function:${invoked}`) }]
    : s3Needs(request)
}

/** One action on one pattern of resources. */
export interface Grant {
  action: string
  resource: string
  leadingKeys?: string[]
}

/** Refuses whatever part of IAM's language it does not evaluate. */
export function grantsOf(statements): Grant[] {
  return statements.flatMap(({ Effect, Action, Resource, Condition, ...others }) => {
    const leadingKeys = Condition?.['ForAllValues:StringLike']?.['dynamodb:LeadingKeys']
    const understood = leadingKeys && { 'ForAllValues:StringLike': { 'dynamodb:LeadingKeys': leadingKeys } }
    if (
      Effect !== 'Allow' ||
      Object.keys(others).length > 0 ||
      JSON.stringify(Condition) !== JSON.stringify(understood)
    ) {
      throw new Error(`A statement on ${Action} is beyond this checker.`)
    }
    return [Action].flat().flatMap((action) => [Resource].flat().map((resource) => ({ action, resource, leadingKeys })))
  })
}

const isLike = (pattern: string, text: string) =>
  new RegExp(`^${pattern.replace(/[^\w*]/g, '\\$&').replaceAll('*', '.*')}$`, 's').test(text)

export function allows(grant: Grant, { action, resource, leadingKeys = [] }: Need) {
  const hasKeys = leadingKeys.every((key) => grant.leadingKeys?.some((pattern) => isLike(pattern, key)) ?? true)
  return isLike(grant.action, action) && isLike(grant.resource, resource) && hasKeys
}
