/* The property functions of Android's libcutils. */
#pragma once

#include <sys/system_properties.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PROPERTY_KEY_MAX PROP_NAME_MAX
#define PROPERTY_VALUE_MAX PROP_VALUE_MAX

/* `default_value`, which may be NULL, stands in for a missing or empty value. Returns the length.
 */
int property_get(const char* key, char* value, const char* default_value);
/* Takes 1, y, yes, on, true and 0, n, no, off, false. */
int8_t property_get_bool(const char* key, int8_t default_value);
/* These take decimal, octal and hexadecimal, and give the default for what is out of range. */
int32_t property_get_int32(const char* key, int32_t default_value);
int64_t property_get_int64(const char* key, int64_t default_value);

/* Returns 0, or -1 with errno set. */
int property_set(const char* key, const char* value);

int property_list(void (*callback)(const char* key, const char* value, void* cookie), void* cookie);

#ifdef __cplusplus
}
#endif
