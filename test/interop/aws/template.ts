export const ACCOUNT_ID = '123456789012'
export const REGION = 'us-east-1'
export const STAGE = 'interop'

export const arnOf = (service: string, resource: string) => `arn:aws:${service}:${REGION}:${ACCOUNT_ID}:${resource}`

/** A packaged CloudFormation template, read as CloudFormation would once the data resources have the given ids. */
export class Template {
  constructor(
    readonly source,
    private readonly physicalIds: Record<string, string> = {},
  ) {}

  ofType(type: string) {
    return Object.entries(this.source.Resources).flatMap(([id, { Type, Properties }]) =>
      Type === type ? { id, ...Properties } : [],
    )
  }

  resolve(value) {
    if (typeof value !== 'object' || value === null) return value
    if (Array.isArray(value)) return value.map((each) => this.resolve(each))
    if (value.Ref) return this.valueOf(value.Ref)
    if (value['Fn::GetAtt']) return this.valueOf(value['Fn::GetAtt'].join('.'))
    if (value['Fn::Sub']) return value['Fn::Sub'].replace(/\$\{(.*?)\}/g, (_, name) => this.valueOf(name))
    if (value['Fn::Join']) return this.resolve(value['Fn::Join'][1]).join(value['Fn::Join'][0])
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, this.resolve(inner)]))
  }

  statementsOf(role: string) {
    const attached = this.ofType('AWS::IAM::RolePolicy').filter(({ RoleName }) => RoleName.Ref === role)
    const policies = [...this.source.Resources[role].Properties.Policies, ...attached]
    return this.resolve(policies.flatMap(({ PolicyDocument }) => PolicyDocument.Statement))
  }

  private valueOf(name: string): string {
    const known = { 'AWS::Partition': 'aws', 'AWS::Region': REGION, 'AWS::AccountId': ACCOUNT_ID, ...this.physicalIds }
    if (name in known) return known[name]
    const [id, attribute] = name.split('.')
    const { Type, Properties } = this.source.Resources[id]
    const arn = {
      'AWS::DynamoDB::Table': arnOf('dynamodb', `table/${Properties.TableName}`),
      'AWS::SQS::Queue': arnOf('sqs', Properties.QueueName),
      'AWS::S3::Bucket': `arn:aws:s3:::${known[id]}`,
      'AWS::Logs::LogGroup': arnOf('logs', `log-group:${Properties.LogGroupName}:*`),
    }[Type]
    if (attribute !== 'Arn' || !arn) throw new Error(`The template's ${name} cannot be resolved.`)
    return arn
  }
}
