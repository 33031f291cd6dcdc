using System.Buffers.Binary;
using System.Net.Sockets;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Uzvol.Server.Control;

/// <summary>
/// A connection carries one request and then one reply. Each is a 32-bit little-endian length and that much JSON.
/// Neither side reads ahead, so that a descriptor can follow a <see cref="StreamRequest"/> as ancillary data. Replies
/// that are only a <see cref="Notice"/> may then come before the last.
/// </summary>
internal static class ControlProtocol
{
    public const int HeaderBytes = sizeof(uint);
    public const int RequestBytesMax = 1 << 20;
    public const int ReplyBytesMax = 1 << 28;

    private const int SocketPathBytesMax = 107;

    public static string SocketPath(string runDir)
    {
        var path = Path.Combine(runDir, "control.sock");
        return Encoding.UTF8.GetByteCount(path) <= SocketPathBytesMax
            ? path
            : throw new CommandException(
                $"cannot use '{path}': a socket's path may be at most {SocketPathBytesMax} bytes; shorten run_dir");
    }

    public static Socket NewSocket() => new(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified);

    public static byte[] Encode<T>(T message, JsonTypeInfo<T> type)
    {
        byte[] frame = [0, 0, 0, 0, .. JsonSerializer.SerializeToUtf8Bytes(message, type)];
        BinaryPrimitives.WriteInt32LittleEndian(frame, frame.Length - HeaderBytes);
        return frame;
    }

    /// <summary>The length of the body that a header announces.</summary>
    public static int BodyLength(ReadOnlySpan<byte> header, int bytesMax)
    {
        var length = BinaryPrimitives.ReadUInt32LittleEndian(header);
        return length <= bytesMax ? (int)length : throw new InvalidDataException($"it is over {bytesMax} bytes");
    }

    public static T Decode<T>(ReadOnlySpan<byte> body, JsonTypeInfo<T> type)
    {
        try
        {
            RefuseNullElements(body);
            return JsonSerializer.Deserialize(body, type) ?? throw new JsonException();
        }
        catch (Exception error) when (error is JsonException or NotSupportedException)
        {
            throw new InvalidDataException("it is malformed, or from another version of uzvol");
        }
    }

    // The serializer holds properties to their annotations, but not the elements of arrays.
    private static void RefuseNullElements(ReadOnlySpan<byte> body)
    {
        var reader = new Utf8JsonReader(body);
        for (var previous = JsonTokenType.None; reader.Read(); previous = reader.TokenType)
        {
            if (reader.TokenType == JsonTokenType.Null && previous != JsonTokenType.PropertyName)
                throw new JsonException();
        }
    }
}

[JsonSourceGenerationOptions(
    GenerationMode = JsonSourceGenerationMode.Metadata,
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    RespectNullableAnnotations = true,
    RespectRequiredConstructorParameters = true)]
[JsonSerializable(typeof(Request))]
[JsonSerializable(typeof(Reply))]
internal sealed partial class ControlJson : JsonSerializerContext;
