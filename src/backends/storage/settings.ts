/** How to reach remote storages. Plain data, which other layers pass on without looking inside. */
export interface StorageSettings {
  /** Without it, the standard AWS variables and profiles apply. */
  readonly s3?: S3Settings
}

export interface S3Settings {
  endpoint?: string
  region?: string
  profile?: string
  /** Defaults to true for a custom endpoint. */
  pathStyle?: boolean
}

/** Their part of the config file. */
export const STORAGE_SHAPE = {
  s3: {endpoint: 'string', region: 'string', profile: 'string', pathStyle: 'boolean'},
} as const

export function storageSettingsIn({s3}: StorageSettings): StorageSettings {
  return {s3}
}

/** Flags win over the environment, and that over the config file. */
export function mergedStorageSettings(flags: S3Settings, {s3 = {}}: StorageSettings): StorageSettings {
  const unless = (value: string | undefined, ...variables: string[]): string | undefined =>
    variables.some((name) => process.env[name]) ? undefined : value
  const endpoint = flags.endpoint ?? unless(s3.endpoint, 'AWS_ENDPOINT_URL', 'AWS_ENDPOINT_URL_S3')
  const region = flags.region ?? unless(s3.region, 'AWS_REGION', 'AWS_DEFAULT_REGION')
  const profile = flags.profile ?? unless(s3.profile, 'AWS_PROFILE', 'AWS_ACCESS_KEY_ID')
  return {s3: {endpoint, region, profile, pathStyle: flags.pathStyle ?? s3.pathStyle}}
}
