import {execFile} from 'node:child_process'
import {mkdirSync, readFileSync} from 'node:fs'
import {join} from 'node:path'
import {promisify} from 'node:util'

export const PASSWORD = 'hunter2-s3cret'
const PLAIN_USERS = `org.apache.kafka.common.security.plain.PlainLoginModule required user_ops="${PASSWORD}";`
const SCRAM_USERS = 'org.apache.kafka.common.security.scram.ScramLoginModule required;'

/** Has Java's keytool make a key for 127.0.0.1, which both sides use, in stores of each type. */
export async function makeKeyStores(directory) {
  mkdirSync(directory)
  const keytool = (command, ...more) =>
    promisify(execFile)('keytool', ['-J-XX:TieredStopAtLevel=1', '-noprompt', ...command.split(' '), ...more], {
      cwd: directory,
    })
  const [open, alias] = [`-storepass ${PASSWORD} -keystore`, '-alias local']
  await keytool(`-genkeypair ${alias} -keyalg RSA -dname CN=local -ext san=ip:127.0.0.1 ${open} key.p12`)
  await keytool(`-exportcert ${alias} -rfc -file trust.pem ${open} key.p12`)
  await Promise.all([
    keytool(`-importcert ${alias} -file trust.pem ${open} trust.p12`),
    keytool(`-importcert ${alias} -file trust.pem -storetype JKS ${open} trust.jks`),
    keytool(
      `-importkeystore -srckeystore key.p12 -srcstorepass ${PASSWORD} -deststoretype JKS -destkeystore key.jks -deststorepass ${PASSWORD}`,
    ),
  ])
  return {path: (name) => join(directory, name), pem: readFileSync(join(directory, 'trust.pem'), 'utf8')}
}

/** As Java wrote PKCS12 before 8u301 and 11.0.12: certificates under RC2-40, and the key under 3DES. */
export async function makeLegacyKeyStore(file, algorithm) {
  const java = ['-J-XX:TieredStopAtLevel=1', '-J-Dkeystore.pkcs12.legacy']
  const entry = `-genkeypair -keyalg ${algorithm} -alias local -dname CN=legacy-${algorithm} -storetype PKCS12`
  await promisify(execFile)('keytool', [...java, ...entry.split(' '), '-storepass', PASSWORD, '-keystore', file])
}

/** For `startBroker`: SSL wants a client certificate, and the SASL listeners know the user `ops`. */
export function securedListeners({path}) {
  const logins = ['sasl_plaintext', 'sasl_ssl'].flatMap((listener) => [
    [`listener.name.${listener}.plain.sasl.jaas.config`, PLAIN_USERS],
    [`listener.name.${listener}.scram-sha-256.sasl.jaas.config`, SCRAM_USERS],
    [`listener.name.${listener}.scram-sha-512.sasl.jaas.config`, SCRAM_USERS],
  ])
  return {
    listeners: ['SSL', 'SASL_PLAINTEXT', 'SASL_SSL'],
    formatArgs: [256, 512].flatMap((bits) => ['--add-scram', `SCRAM-SHA-${bits}=[name=ops,password=${PASSWORD}]`]),
    settings: {
      ...Object.fromEntries(logins),
      'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512',
      'listener.name.sasl_ssl.sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-512',
      'ssl.keystore.location': path('key.p12'),
      'ssl.keystore.password': PASSWORD,
      'ssl.truststore.location': path('trust.jks'),
      'listener.name.ssl.ssl.client.auth': 'required',
    },
  }
}
