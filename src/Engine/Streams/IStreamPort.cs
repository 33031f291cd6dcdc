using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Streams;

/// <summary>
/// Where a stream goes, or comes from. One call is made at a time, from any thread, and must not block. To cancel a
/// transfer, fail a call: what it throws comes out of the transfer.
/// </summary>
internal interface IStreamPort
{
    /// <summary>Fills the buffer, unless the stream ends first. Returns how many bytes came.</summary>
    Task<int> ReadAsync(NativeBuffer buffer);

    Task WriteAsync(NativeBuffer buffer);
}
