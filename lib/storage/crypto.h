// The hashes and the signature check that Android's disk formats use.
#pragma once

#include <string>
#include <string_view>

namespace splinit::storage {

enum class Hash { kSha256, kSha512 };

std::string Digest(Hash hash, std::string_view bytes);
std::string Hex(std::string_view bytes);

// RSA with PKCS #1 v1.5 padding and the exponent 65537. The modulus is big-endian.
bool IsValidSignature(std::string_view modulus, Hash hash, std::string_view digest,
                      std::string_view signature);

// Of the RSA key in an X.509 certificate in DER form, which is taken on trust. Empty if it has
// none.
std::string ModulusOfCertificate(std::string_view certificate);

}  // namespace splinit::storage
