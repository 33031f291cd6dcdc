using System.Collections.Concurrent;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Tests.Rig;

internal sealed class TestLog : ILog
{
    private readonly ConcurrentQueue<string> _lines = [];

    public IEnumerable<string> Lines => _lines;

    public void Write(LogSubsystem subsystem, LogLevel level, string message) => _lines.Enqueue($"{level}: {message}");
}
