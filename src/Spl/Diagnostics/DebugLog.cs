using System.Globalization;
using Uzvol.Params;
using Uzvol.Params.Declarations;

namespace Uzvol.Spl.Diagnostics;

/// <summary>The server's log: keeps the latest messages in memory, and passes some on to be printed.</summary>
internal sealed class DebugLog(ParameterSet parameters, ILog printer, TimeProvider time) : ILog
{
    // For a line's string and its place in the queue.
    private const int LineOverheadBytes = 32;

    private readonly Lock _lock = new();
    private readonly Queue<string> _lines = new();
    private long _bytes;

    private long BytesMax => (parameters.LogMiB.Value < 0 ? 1 : parameters.LogMiB.Value) << 20;

    public void Write(LogSubsystem subsystem, LogLevel level, string message)
    {
        if (!Has(parameters.LogSubsystems, (int)subsystem))
            return;
        if (Has(parameters.LogLevelsPrinted, (int)level))
            printer.Write(subsystem, level, message);
        if (!Has(parameters.LogLevelsKept, (int)level))
            return;
        string stamp = time.GetUtcNow().ToString("yyyy-MM-ddTHH:mm:ss.fffZ", CultureInfo.InvariantCulture);
        string line = $"{stamp} {StderrLog.Format(subsystem, level, message)}";
        lock (_lock)
        {
            _lines.Enqueue(line);
            _bytes += CostOf(line);
            Trim();
        }
    }

    /// <summary>Oldest first.</summary>
    public string[] Lines()
    {
        lock (_lock)
        {
            Trim();
            return [.. _lines];
        }
    }

    private static bool Has(NumberParameter mask, int bit) => (mask.Value & bit) != 0;

    private static int CostOf(string line) => line.Length * sizeof(char) + LineOverheadBytes;

    private void Trim()
    {
        while (_bytes > BytesMax)
            _bytes -= CostOf(_lines.Dequeue());
    }
}
