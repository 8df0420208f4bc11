# Three alarms, each of which means that Millrace needs its operator. A job that fails sets off none.
Resources:
  AlarmTopic:
    Type: AWS::SNS::Topic
    Properties:
      TopicName: ${self:service}-${sls:stage}-alarms

  FaultsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: &alarm
        Period: 300
        ComparisonOperator: GreaterThanThreshold
        TreatMissingData: notBreaching
        AlarmActions: [{ Ref: AlarmTopic }]
      AlarmName: ${self:service}-${sls:stage}-faults
      AlarmDescription: Faults have gone on for ten minutes. Search the functions' logs for level ERROR.
      Namespace: Millrace
      MetricName: Faults
      Dimensions: [{ Name: deployment, Value: "${self:service}-${sls:stage}" }]
      Statistic: Sum
      Threshold: 0
      EvaluationPeriods: 2

  EventsLateAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmName: ${self:service}-${sls:stage}-events-late
      AlarmDescription: Events have waited for ten minutes. See whether the lifecycle function is throttled or failing.
      Namespace: AWS/SQS
      # Not the age of the oldest message: timers are delayed messages, and are old by design.
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{ Name: QueueName, Value: { Fn::GetAtt: [EventsQueue, QueueName] } }]
      Statistic: Minimum
      Threshold: 0
      EvaluationPeriods: 2

  DeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmName: ${self:service}-${sls:stage}-dead-letters
      AlarmDescription: An event failed five times. "millrace status" shows it, and "millrace redrive" queues it again.
      Namespace: AWS/SQS
      # The sweeper empties the queue at once, so its depth would show nothing.
      MetricName: NumberOfMessagesReceived
      Dimensions: [{ Name: QueueName, Value: { Fn::GetAtt: [DeadLetterQueue, QueueName] } }]
      Statistic: Sum
      Threshold: 0
      EvaluationPeriods: 1

Outputs:
  AlarmTopic: { Value: { Ref: AlarmTopic } }
