using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Uzvol.Spl.Tests.Support;

internal static class Wait
{
    /// <summary>Only a hang takes this long, even under emulation on a busy host.</summary>
    public static readonly TimeSpan Limit = TimeSpan.FromMinutes(2);

    public static void Until(Func<bool> condition, [CallerArgumentExpression(nameof(condition))] string text = "")
    {
        for (long start = Stopwatch.GetTimestamp(); !condition(); Thread.Sleep(2))
            Assert.True(Stopwatch.GetElapsedTime(start) < Limit, $"never came true: {text}");
    }
}
