// The entry point for `import`; see the one of the main entry point.
import '@nestjs/axios';
import '@nestjs/common';
import '@nestjs/core';
import '@nestjs/microservices';

export * from './index.js';
