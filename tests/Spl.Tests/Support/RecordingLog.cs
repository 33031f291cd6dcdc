using System.Collections.Concurrent;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Spl.Tests.Support;

internal sealed class RecordingLog : ILog
{
    public ConcurrentQueue<string> Messages { get; } = new();

    public void Write(LogSubsystem subsystem, LogLevel level, string message) => Messages.Enqueue(message);
}
