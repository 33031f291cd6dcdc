using Uzvol.Engine.Streams;

namespace Uzvol.Server.Streams;

/// <summary>
/// The client of a send or a receive: the descriptor that it has passed, and what it is told meanwhile. Once it has
/// gone, or the server is stopping, the port fails with a <see cref="RefusalException"/>. No call blocks.
/// </summary>
internal interface IStreamClient : IStreamPort
{
    /// <summary>That have passed through the port.</summary>
    long Bytes { get; }

    /// <summary>For the display of progress.</summary>
    /// <param name="snapshot">The one that is now under way.</param>
    /// <param name="bytesLeft">An estimate for the rest of the stream, or 0 if there is none.</param>
    void BeginPart(string snapshot, long bytesLeft);

    /// <summary>Has a line printed at once, as <c>-v</c> asks: where the stream is not.</summary>
    void Say(string line);
}
