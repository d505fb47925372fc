import { expect, it } from 'vitest';
import { settingsFrom, springSettingsFrom } from '../../../../../test/support/properties';

const storesIn = ({ warnings = [] }: Record<string, any>) =>
  warnings.filter((text: string) => text.includes('names a config store'));

it.each([
  ['spring.cloud.config.uri', 'http://ann:hunter2@a:8888', 'spring.cloud.config'],
  ['SPRING_CLOUD_CONFIG_URI', '${NOT_SET}', 'spring.cloud.config'],
  ['spring.cloud.config.discovery.enabled', true, 'spring.cloud.config'],
  ['spring.config.import', 'optional:configserver:http://ann:hunter2@a', 'spring.cloud.config'],
  ['spring.config.import', 'configserver:${NOT_SET}', 'spring.cloud.config'],
  ['spring.config.import[1]', '${NOT_SET:optional:nacos:a.yml}', 'spring.cloud.nacos.config'],
  ['spring.cloud.nacos.config.server-addr', '@nacos.server@', 'spring.cloud.nacos.config'],
  ['spring.cloud.consul.config.format', 'yaml', 'spring.cloud.consul.config'],
  ['spring.cloud.zookeeper.config.enabled', true, 'spring.cloud.zookeeper.config'],
  ['spring.cloud.kubernetes.config.name', 'shop', 'spring.cloud.kubernetes.config'],
  ['spring.cloud.vault.token', 'hunter2', 'spring.cloud.vault'],
  ['apollo.bootstrap.enabled', true, 'apollo.bootstrap'],
  ['spring.config.import', 'consul:a:8500/one;/two', 'spring.cloud.consul.config'],
  ['spring.nacos.config.server-addr', 'a:8848', 'spring.nacos.config'],
  ['spring.cloud.servicecomb.config.serverAddr', 'http://a', 'spring.cloud.servicecomb.config'],
  ['aws.secretsmanager.prefix', '/secret', 'aws.secretsmanager'],
])('%s=%s gets a warning, until %s is switched off', (key, value, store) => {
  const { warnings } = springSettingsFrom({ [key]: value });
  expect(warnings).toEqual([
    expect.stringMatching(`#config-stores .* set ${store}.enabled to false`),
  ]);
  expect(warnings[0]).not.toContain('hunter2');
  expect(storesIn(settingsFrom({ [key]: value }))).toEqual(warnings);
  const off = { [`${store}.enabled`]: false };
  expect(springSettingsFrom({ [key]: value }, off).warnings).toBeUndefined();
});

it.each([
  { 'spring.cloud.config.server.git.uri': 'https://a/config.git' },
  { 'spring.cloud.config.import-check.enabled': true, 'spring.cloud.config.override-none': true },
  { 'spring.cloud.config.discovery.enabled': false },
  { 'spring.cloud.consul': { enabled: false, 'config.format': 'yaml' } },
  { NACOS_CONFIG_ADDR: 'a:8848' },
])('%j names no store', (keys) => {
  expect(storesIn(springSettingsFrom(keys))).toEqual([]);
});
