export { MysqlDatabaseExists } from "./mysql-database-exists.ts";
export { MysqlUserDeleted } from "./mysql-user-deleted.ts";
export { MysqlUserExists } from "./mysql-user-exists.ts";
export { PostgresDatabaseExists } from "./postgres-database-exists.ts";
export { PostgresRoleDeleted } from "./postgres-role-deleted.ts";
export { PostgresRoleExists } from "./postgres-role-exists.ts";
