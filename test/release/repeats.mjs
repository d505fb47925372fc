export const repeatedTests = () => [];
