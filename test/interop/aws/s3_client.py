"""Uses an S3 as boto3's users do, and prints what it saw. The endpoint is in the environment."""
import hashlib, io, json, os, random, urllib.request

import boto3
from botocore.exceptions import ClientError

s3 = boto3.client('s3', endpoint_url=os.environ['AWS_ENDPOINT_URL'], region_name=os.environ['AWS_REGION'])
data = {'Bucket': 'data'}
from_node = {**data, 'Key': 'from node/../é +'}
seen = {'fromNode': s3.get_object(**from_node)['Body'].read().decode()}
seen['presigned'] = urllib.request.urlopen(s3.generate_presigned_url('get_object', from_node)).read().decode()

# At this size, each transfer is made of parts that go side by side.
large, downloaded = random.Random(1).randbytes(20 * 2**20), io.BytesIO()
s3.upload_fileobj(io.BytesIO(large), 'data', 'large')
s3.copy({**data, 'Key': 'large'}, 'data', 'large copy')
s3.download_fileobj('data', 'large copy', downloaded)
seen['uploaded'] = hashlib.sha256(large).hexdigest()
seen['downloaded'] = hashlib.sha256(downloaded.getvalue()).hexdigest()
seen['parts'] = int(s3.head_object(**data, Key='large copy')['ETag'].strip('"').split('-')[1])

try:
    s3.put_object(**data, Key='large', Body=b'other', IfNoneMatch='*')
except ClientError as error:
    seen['secondCreate'] = error.response['Error']['Code']


def pages(operation, **query):
    return list(s3.get_paginator(operation).paginate(**data, **query))


odd = ['odd/' + name for name in ['🐋', 'a/b', 'a', '<&>', '/', '../up', '%2F+', ' a ', '\x01']]
many = [f'many/{number}' for number in range(1050)]
for key in odd + many:
    s3.put_object(**data, Key=key, Body=b'')
seen['pages'] = [page['KeyCount'] for page in pages('list_objects_v2', Prefix='many/')]
for operation in ['list_objects', 'list_objects_v2']:
    seen[operation] = [each['Key'] for page in pages(operation, Prefix='odd/', MaxKeys=2) for each in page['Contents']]
folders = pages('list_objects', Prefix='odd/', Delimiter='/', MaxKeys=1)
seen['folders'] = [each['Prefix'] for page in folders for each in page.get('CommonPrefixes', [])]

for keys in [odd, many[:1000], many[1000:]]:
    s3.delete_objects(**data, Delete={'Objects': [{'Key': key} for key in keys], 'Quiet': True})
print(json.dumps(seen))
