import { afterEach, expect, test, vi } from 'vitest'
import { bucketAt, urlOfKey } from '../../../src/store/hosted/node/bucket.js'
import { textsOf } from '../../../src/store/hosted/node/xml.js'

afterEach(() => void vi.unstubAllEnvs())

const UNSET = { AWS_REGION: '', AWS_DEFAULT_REGION: '', AWS_ENDPOINT_URL: '', AWS_ENDPOINT_URL_S3: '' }
const KEYS = { AWS_ACCESS_KEY_ID: 'id', AWS_SECRET_ACCESS_KEY: 'secret', AWS_SESSION_TOKEN: '' }

function setEnv(env: Record<string, string>) {
  for (const [name, value] of Object.entries({ ...UNSET, ...KEYS, ...env })) vi.stubEnv(name, value)
}

test.each<[string, Record<string, string>, string]>([
  ['s3://data/a b+?.json', {}, 'https://data.s3.us-east-1.amazonaws.com/a%20b%2B%3F.json'],
  ['s3://my.data/a/', { AWS_DEFAULT_REGION: 'eu-west-2' }, 'https://s3.eu-west-2.amazonaws.com/my.data/a/'],
  ['s3://data', { AWS_REGION: 'cn-north-1', AWS_DEFAULT_REGION: 'x' }, 'https://data.s3.cn-north-1.amazonaws.com.cn/'],
  ['s3://data/a', { AWS_ENDPOINT_URL: 'http://127.0.0.1:9/s3/' }, 'http://127.0.0.1:9/s3/data/a'],
  ['s3://data/a', { AWS_ENDPOINT_URL: 'x', AWS_ENDPOINT_URL_S3: 'http://127.0.0.1:9' }, 'http://127.0.0.1:9/data/a'],
])('%s with %j is at %s', (location, env, url) => {
  setEnv(env)
  const bucket = bucketAt(location)
  expect(urlOfKey(bucket, bucket.key).href).toBe(url)
})

test("a session's token is signed, and sent through the caller's fetch", async () => {
  setEnv({ AWS_ENDPOINT_URL: 'http://127.0.0.1:9', AWS_SESSION_TOKEN: 'session' })
  const bucket = bucketAt('s3://data/', { fetch: async (_, { headers }) => Response.json(headers) })
  expect(await (await bucket.fetch(bucket.url.href, {})).json()).toMatchObject({
    'x-amz-security-token': 'session',
    authorization: expect.stringMatching(/SignedHeaders=\S*x-amz-security-token/),
  })
})

test("the texts of an answer's elements are unescaped once", () => {
  expect(textsOf('<KeyCount>2</KeyCount><Key>a&amp;lt;&#34;</Key><Key>&#xE9;</Key>', 'Key')).toEqual(['a&lt;"', 'é'])
})
