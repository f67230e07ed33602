/* Android's property functions for programs that use another C library.
 * Link with `pkg-config --libs splinit-properties`. Every function is safe in any thread. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The buffer for a value, with its NUL. Only "ro." values can be longer. */
#define PROP_VALUE_MAX 92
/* Names can be longer, except for __system_property_read. */
#define PROP_NAME_MAX 32

/* A property. The pointer stays valid, so a caller may keep it. */
typedef struct prop_info prop_info;
struct timespec;

/* Returns the value's length; a missing property is empty. */
int __system_property_get(const char* name, char* value);
/* Returns 0, or -1 with errno set. */
int __system_property_set(const char* name, const char* value);

/* NULL if there is no such property. */
const prop_info* __system_property_find(const char* name);
/* The way to read a long "ro." value. */
void __system_property_read_callback(const prop_info* property,
                                     void (*callback)(void* cookie, const char* name,
                                                      const char* value, uint32_t serial),
                                     void* cookie);
/* `name` may be NULL. Returns the value's length. */
int __system_property_read(const prop_info* property, char* name, char* value);
/* Returns 0, or -1 if the system has no properties. */
int __system_property_foreach(void (*callback)(const prop_info* property, void* cookie),
                              void* cookie);

uint32_t __system_property_serial(const prop_info* property);
/* Changes with every property. */
uint32_t __system_property_area_serial(void);
/* Waits until the serial of `property`, or the area's for NULL, is not `old_serial`. Returns false
 * if `relative_timeout`, which may be NULL, ran out. */
bool __system_property_wait(const prop_info* property, uint32_t old_serial, uint32_t* new_serial,
                            const struct timespec* relative_timeout);

#ifdef __cplusplus
}
#endif
