/* A program written for Android, in C. It prints what each property function gives it. */

#include <cutils/properties.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/system_properties.h>

static void print_length(void* cookie, const char* name, const char* value, uint32_t serial) {
  (void)serial;
  printf("%s %s %zu\n", (const char*)cookie, name, strlen(value));
}

static void count_ours(const char* name, const char* value, void* count) {
  (void)value;
  if (strncmp(name, "c.", 2) == 0) ++*(int*)count;
}

static void* change_text(void* unused) {
  property_set("c.text", "changed");
  return unused;
}

/* From here on, any system call but these two kills the process. */
static int allow_only_write_and_exit(void) {
  struct sock_filter rules[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_write, 2, 0),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 1, 0),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  const struct sock_fprog filter = {sizeof rules / sizeof rules[0], rules};
  return prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0;
}

int main(void) {
  char value[PROP_VALUE_MAX];
  printf("default %d", property_get("c.text", value, "none"));
  printf(" %s\n", value);
  printf("set %d\n", __system_property_set("c.text", "hello"));
  printf("get %d", __system_property_get("c.text", value));
  printf(" %s\n", value);

  property_set("c.number", "0x100000000");
  property_set("c.switch", "on");
  printf("numbers %lld %d %d\n", (long long)property_get_int64("c.number", -1),
         property_get_int32("c.number", -1), property_get_bool("c.switch", 0));

  char long_value[301] = "";
  memset(long_value, 'x', sizeof long_value - 1);
  property_set("ro.c.long", long_value);
  __system_property_read_callback(__system_property_find("ro.c.long"), print_length, "long");
  printf("again %d\n", property_set("ro.c.long", "1") == -1 && errno == EROFS);

  const prop_info* text = __system_property_find("c.text");
  uint32_t serial = __system_property_serial(text);
  const struct timespec instant = {0, 1000};
  printf("timeout %d\n", __system_property_wait(text, serial, &serial, &instant));
  pthread_t thread;
  pthread_create(&thread, NULL, change_text, NULL);
  printf("woken %d\n", __system_property_wait(text, serial, &serial, NULL));
  pthread_join(thread, NULL);
  __system_property_read_callback(text, print_length, "read");

  int count = 0;
  property_list(count_ours, &count);
  printf("listed %d\n", count);

  if (!allow_only_write_and_exit()) return 1;
  printf("without system calls %d", __system_property_get("c.text", value));
  printf(" %d\n", __system_property_get("c.unset", value));
  return 0;
}
