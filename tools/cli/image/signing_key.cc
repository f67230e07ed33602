#include "tools/cli/image/signing_key.h"

#include <netdb.h>
#include <openssl/core_names.h>
#include <openssl/pem.h>
#include <openssl/rsa.h>

#include "lib/os/files.h"
#include "lib/storage/bytes.h"

namespace splinit::cli {
namespace {

using BigNumber = std::unique_ptr<BIGNUM, decltype(&BN_free)>;
using MemoryFile = std::unique_ptr<BIO, decltype(&BIO_free)>;

// A static program cannot load the providers that the host's configuration may name.
void StartOpenSsl() { OPENSSL_init_crypto(OPENSSL_INIT_NO_LOAD_CONFIG, nullptr); }

BigNumber KeyNumber(const EVP_PKEY* key, const char* name) {
  BIGNUM* number = nullptr;
  EVP_PKEY_get_bn_param(key, name, &number);
  return {number, BN_free};
}

std::string BigEndianBytes(const BIGNUM* number, int size) {
  std::string bytes(size, '\0');
  BN_bn2binpad(number, reinterpret_cast<unsigned char*>(bytes.data()), size);
  return bytes;
}

// The size, the modulus, and the two constants of Montgomery multiplication that bootloaders use.
std::string EncodePublicKey(const BIGNUM* modulus) {
  const int bits = BN_num_bits(modulus);
  const std::string modulus_bytes = BigEndianBytes(modulus, bits / 8);
  const uint32_t low_word =
      storage::BigReader(std::string_view(modulus_bytes).substr(bits / 8 - 4)).U32();
  uint32_t inverse = 1;
  // Each of Newton's steps doubles the number of bits that are right.
  for (int step = 0; step < 5; ++step) inverse *= 2 - low_word * inverse;

  const BigNumber square(BN_new(), BN_free);
  const std::unique_ptr<BN_CTX, decltype(&BN_CTX_free)> context(BN_CTX_new(), BN_CTX_free);
  BN_set_bit(square.get(), 2 * bits);
  BN_mod(square.get(), square.get(), modulus, context.get());
  storage::BigWriter out;
  return out.U32(bits)
      .U32(-inverse)
      .Bytes(modulus_bytes)
      .Bytes(BigEndianBytes(square.get(), bits / 8))
      .bytes();
}

}  // namespace

absl::StatusOr<SigningKey> SigningKey::Adopt(EVP_PKEY* key) {
  if (key == nullptr) return Invalid("it is not a private key in PEM form, without a passphrase");
  SigningKey result;
  result.key_.reset(key, EVP_PKEY_free);
  const BigNumber modulus = KeyNumber(key, OSSL_PKEY_PARAM_RSA_N);
  const BigNumber exponent = KeyNumber(key, OSSL_PKEY_PARAM_RSA_E);
  const int bits = modulus ? BN_num_bits(modulus.get()) : 0;
  if ((bits != 2048 && bits != 4096 && bits != 8192) || !exponent ||
      BN_is_word(exponent.get(), RSA_F4) == 0) {
    return Invalid("AVB takes RSA keys of 2048, 4096 or 8192 bits, with the exponent 65537");
  }
  result.public_key_ = EncodePublicKey(modulus.get());
  return result;
}

absl::StatusOr<SigningKey> SigningKey::Generate() {
  StartOpenSsl();
  return Adopt(EVP_PKEY_Q_keygen(nullptr, nullptr, "RSA", size_t{2048}));
}

absl::StatusOr<SigningKey> SigningKey::Load(const std::string& path) {
  StartOpenSsl();
  ASSIGN_OR_RETURN(const std::string text, os::ReadFile(path));
  const MemoryFile file(BIO_new_mem_buf(text.data(), static_cast<int>(text.size())), BIO_free);
  char no_passphrase[] = "";
  auto key = Adopt(PEM_read_bio_PrivateKey(file.get(), nullptr, nullptr, no_passphrase));
  if (!key.ok()) return Annotate(key.status(), path);
  return key;
}

absl::Status SigningKey::Save(const std::string& path) const {
  const MemoryFile file(BIO_new(BIO_s_mem()), BIO_free);
  if (PEM_write_bio_PrivateKey(file.get(), key_.get(), nullptr, nullptr, 0, nullptr, nullptr) !=
      1) {
    return absl::InternalError("cannot encode the key");
  }
  char* text = nullptr;
  const size_t size = BIO_get_mem_data(file.get(), &text);
  return os::WriteFile(path, {text, size}, 0600);
}

absl::StatusOr<std::string> SigningKey::Sign(storage::Vbmeta vbmeta) const {
  vbmeta.public_key = public_key_;
  bool is_signed = false;
  std::string bytes = storage::EncodeVbmeta(vbmeta, [&](std::string_view digest) {
    const std::unique_ptr<EVP_PKEY_CTX, decltype(&EVP_PKEY_CTX_free)> context(
        EVP_PKEY_CTX_new(key_.get(), nullptr), EVP_PKEY_CTX_free);
    size_t size = EVP_PKEY_get_size(key_.get());
    std::string signature(size, '\0');
    is_signed =
        EVP_PKEY_sign_init(context.get()) == 1 &&
        EVP_PKEY_CTX_set_signature_md(context.get(), EVP_sha256()) == 1 &&
        EVP_PKEY_sign(context.get(), reinterpret_cast<unsigned char*>(signature.data()), &size,
                      reinterpret_cast<const unsigned char*>(digest.data()), digest.size()) == 1;
    return signature;
  });
  if (!is_signed) return absl::InternalError("libcrypto cannot sign with the key");
  return bytes;
}

}  // namespace splinit::cli

// libcrypto can load plug-ins and resolve host names. A static program can do neither and needs
// neither, so the linker sends those calls here.
extern "C" {
void* __wrap_dlopen(const char* /*path*/, int /*flags*/) { return nullptr; }
hostent* __wrap_gethostbyname(const char* /*name*/) { return nullptr; }
int __wrap_getaddrinfo(const char* /*name*/, const char* /*service*/, const addrinfo* /*hints*/,
                       addrinfo** /*result*/) {
  return EAI_FAIL;
}
}
