// Runs before every test file: no test may reach a cloud metadata address, a proxy, or the user's own files.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';

for (const name of Object.keys(process.env)) {
  const foreign = /^(AWS_|AZURE_|GALIA_|CASABA_|IDENTITY_|MSI_|(HTTPS?|ALL|NO)_PROXY$)/i.test(name);
  if (foreign && !/^CASABA_(CORPUS|TEST_)/.test(name)) delete process.env[name];
}

const home = mkdtempSync(join(tmpdir(), 'casaba-home-'));
Object.assign(process.env, {
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
  AWS_CONFIG_FILE: join(home, 'aws-config'),
  AWS_SHARED_CREDENTIALS_FILE: join(home, 'aws-credentials'),
  // Leaves managed identity, which asks the metadata address, out of DefaultAzureCredential.
  AZURE_TOKEN_CREDENTIALS: 'EnvironmentCredential',
  XDG_CACHE_HOME: join(home, 'cache'),
});

afterAll(() => rmSync(home, { recursive: true, force: true, maxRetries: 3 }));
