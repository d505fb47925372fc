import { HttpService } from '@nestjs/axios';
import type { AxiosStatic } from '../../../http/src/door';

/** The default export of the very copy of axios that @nestjs/axios uses. */
export const axios = new HttpService().axiosRef as unknown as AxiosStatic;
